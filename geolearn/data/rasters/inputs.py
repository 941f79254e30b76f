"""Images to predict on."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from geolearn.data.rasters.frames import sample_rows
from geolearn.data.rasters.maps import Maps
from geolearn.data.rasters.scaling import warn_of_pixel_size
from geolearn.data.rasters.seasons import keep_season
from geolearn.errors import UserError
from geolearn.io.paths import check_target, find_paths, pair_with_outputs, refuse_to_lose
from geolearn.io.rasters.file import holds_other_raster
from geolearn.io.rasters.writer import MAP_SUFFIXES
from geolearn.io.series import pastis
from geolearn.io.series.image_folder import ImageFolder, ImageOptions
from geolearn.io.series.image_scene import Scene
from geolearn.io.vectors.writer import holds_other_features
from geolearn.structures import Piece, RasterTile

_ROWS_SAMPLED = 2000
_WINDOWS_SAMPLED = 64


class ImageInputs:
    """The `Reader` of a trained model."""

    def __init__(self, data: Maps, options: ImageOptions) -> None:
        # What each job's source stands for, or why it cannot be read.
        self._scenes: dict[Path, Scene | UserError] = {}
        self._data, self._options = data, options

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        """A map for each folder that has all the bands, or else one of all the input."""
        suffixes = (*MAP_SUFFIXES, *[".gpkg"] * self._data.batches.needs_parcels)
        sources = self.find(input)
        jobs = pair_with_outputs(
            sources,
            output,
            single=len(sources) == 1,
            names_file=output.suffix.lower() in suffixes,
            name=lambda path: f"{path.name if path.is_dir() else path.stem}.tif",
        )
        for source, target in jobs:
            if target.suffix.lower() not in suffixes:
                raise UserError(f"The map comes as a GeoTIFF, not as {target}. Name it .tif.")
            raster, outlines = self.outputs(target)
            for path in filter(None, (raster, outlines)):
                check_target(source, path)
                if holds_other_raster(path) if path == raster else holds_other_features(path):
                    refuse_to_lose(path)
        return jobs

    def find(self, input: str | list[str]) -> list[Path]:
        self._scenes = self._find_scenes([input] if isinstance(input, str) else input)
        return list(self._scenes)

    def scene(self, source: Path) -> Scene:
        if isinstance(scene := self._scenes[source], UserError):
            raise scene
        return scene

    def outputs(self, target: Path) -> tuple[Path, Path | None]:
        if target.suffix.lower() == ".gpkg":
            return target.with_suffix(".tif"), target
        return target, target.with_suffix(".gpkg") if self._data.batches.needs_parcels else None

    def pieces(self, path: Path) -> Iterator[Piece]:
        scene = self.scene(path)
        keep_season(scene, self._data.season)
        warn_of_pixel_size(str(path), scene.grid, self._data.trained_on.get("pixel_metres"))
        samples: list[dict[str, np.ndarray]] = []
        every = 1
        for number, (window, images) in enumerate(self._data.windows.read(scene)):
            if number % every == 0:
                samples.append({n: sample_rows(s, _ROWS_SAMPLED) for n, s in images.items()})
            if len(samples) > _WINDOWS_SAMPLED:
                samples, every = samples[::2], 2 * every
            yield Piece(images, RasterTile(window))
        rows = {name: np.concatenate([own[name] for own in samples]) for name in scene.bands}
        self._data.warn_if_unlike(rows, str(path))

    def _find_scenes(self, items: list[str]) -> dict[Path, Scene | UserError]:
        bands = self._data.bands
        if len(items) == 1 and (patches := pastis.find_patches(Path(items[0]).expanduser(), bands)):
            return {patch.files[0]: patch for patch in patches}
        paths = find_paths(items)
        opened = partial(ImageFolder, options=self._options, trained=self._data.trained_on)
        folders: dict[Path, ImageFolder] = {}
        scenes: dict[Path, Scene | UserError] = {}
        for path in paths if len(paths) > 1 and all(own.is_dir() for own in paths) else ():
            try:
                folders[path.absolute()] = opened(str(path))
            except UserError as error:
                scenes[path.absolute()] = error
        # Folders of one date or one sensor each are parts of a whole, and one of masks may be.
        wanted = [band for own in bands.values() for band in own]
        apart = bool(folders) and not any(
            own.bands.missing(wanted) or own.date_count < 2 for own in folders.values()
        )
        if scenes or not apart:
            try:
                whole = opened(items)
                return {whole.root: whole.scenes(bands, apart=False)[0]}
            except UserError:
                if not apart:
                    raise
        for path, folder in folders.items():
            try:
                scenes[path] = folder.scenes(bands, apart=False)[0]
            except UserError as error:
                scenes[path] = error
        return {path.absolute(): scenes[path.absolute()] for path in paths}
