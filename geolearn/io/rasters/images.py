"""One image of any kind: a file, a folder of bands or tiles, or a PolSAR folder."""

import logging
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io.radar.discovery import find_scenes, holds_matrices
from geolearn.io.radar.scene import RadarFiles, RadarOptions
from geolearn.io.rasters.grids import Box, Gcps
from geolearn.io.series.bands import as_list
from geolearn.io.series.image_folder import ImageFolder, ImageOptions, Paths
from geolearn.io.series.image_scene import ImageScene
from geolearn.ops.matrices import plane_names
from geolearn.structures import Grid, RadarScene, Raster

log = logging.getLogger(__name__)

_MODALITY = "image"


@dataclass(kw_only=True)
class RasterOptions:
    """How an image is read; see `ImageOptions` and `RadarOptions`.

    Attributes:
        bands: names or patterns of those to read.
        polarimetric: whether the files are a radar scene. None goes by their names.
    """

    bands: str | list[str] | None = None
    nodata: float | list[float] | None = None
    masks: Paths = None
    mask_band: str | None = "auto"
    mask_values: int | list[int] | None = None
    baseline_offset: bool = True
    polarimetric: bool | None = None
    power_unit: Literal["auto", "power", "db", "amplitude"] = "auto"

    def passed_to(self, options: type) -> Any:
        shared = {f.name for f in fields(options)} & {f.name for f in fields(RasterOptions)}
        return options(**{name: getattr(self, name) for name in shared})


class Image(Hashable, Protocol):
    """`recipe` holds, as plain values, all but the `files`' content that decides its pixels."""

    name: str
    grid: Grid
    gcps: Gcps
    bands: list[str]
    files: list[Path]
    recipe: Any

    def read(self, box: Box) -> np.ndarray:
        """float32 [bands, h, w], with NaN for gaps."""

    def structure(self, values: np.ndarray) -> Raster | RadarScene:
        """For the steps."""


def open_images(
    spec: str | Sequence[str],
    options: RasterOptions,
    excluded: Collection[Path] = (),
    trained: Mapping[str, Any] | None = None,
    apart: bool = False,
) -> tuple[list[Image], dict[str, Any]]:
    """The images at `spec`, and the traits that later ones should share with them.

    Args:
        excluded: files among them that are no images.
        trained: the traits of those that a model learnt from.
        apart: makes an image of each place that touches no other.
    """
    if holds_matrices(spec) if options.polarimetric is None else options.polarimetric:
        return _radar_images(spec, options, trained)
    if trained and holds_matrices(spec) and not set(trained["bands"]) & set(plane_names("T")):
        raise UserError(
            f"{spec} is a radar scene, but the model learnt from the bands "
            f"{listed(trained['bands'])}. Give those, or train on this scene."
        )
    folder = ImageFolder(spec, options.passed_to(ImageOptions), excluded, trained, dated=False)
    traits = folder.traits()
    if trained:
        bands = trained["bands"]
        _require_one_of_each(folder, bands)
        if options.bands != trained["asked"]:
            log.warning("data.bands was fixed in training, and stays %s.", listed(bands))
    else:
        bands = _chosen(folder, as_list(options.bands), traits["band_order"])
    if not traits["band_order"]:
        # Numbered files could as well come as a stack; other names give no order.
        every = _chosen(folder, [], [])
        traits["band_order"] = every * all(re.fullmatch(r"(?i)b?\d+a?", band) for band in every)
    scenes = folder.scenes({_MODALITY: bands}, apart)
    traits |= {"polarimetric": False, "bands": bands, "asked": options.bands}
    return [_BandImage(scene, options) for scene in scenes], traits


def _radar_images(
    spec: str | Sequence[str], options: RasterOptions, trained: Mapping[str, Any] | None
) -> tuple[list[Image], dict[str, Any]]:
    if options.masks:
        raise UserError("data.masks hides clouds, which radar has none of. Leave it out.")
    try:
        images = [_RadarImage(*scene, options) for scene in find_scenes(spec).items()]
    except UserError as error:
        if trained and not holds_matrices(spec):
            raise UserError(f"The model learnt from polarimetric radar. {error}") from error
        raise
    wanted = trained["channels"] if trained else images[0].channels
    if odd := next((image for image in images if image.channels != wanted), None):
        raise UserError(f"{odd.name} holds {odd.channels}, not {wanted}. Give scenes of one kind.")
    return list(images), {"polarimetric": True, "channels": wanted}


def _chosen(folder: ImageFolder, patterns: list[str], order: list[str]) -> list[str]:
    """In the order of the `patterns`, or else of the file. A name stands for it on every date."""
    numbered = {str(number): band for number, band in enumerate(order, start=1)}
    known = [own if folder.bands.layers_of(own) else numbered.get(own, own) for own in patterns]
    chosen = [folder.bands.choose(own, None) for own in known] or [folder.bands.choose(None, None)]
    groups = [own for by_sensor in chosen for own in by_sensor.values()]
    bands = [layer.name for own in groups for band in own for layer in folder.bands.layers_of(band)]
    if order and not patterns:
        bands.sort(key=order.index)
    return list(dict.fromkeys(bands))


def _require_one_of_each(folder: ImageFolder, bands: Sequence[str]) -> None:
    """Or images of one place would be averaged."""
    for band in bands:
        files = {x.name: x.source.place.as_posix() for x in folder.bands.layers_of(band)}
        if len(files) > 1:
            raise UserError(
                f"{folder.root} has the band {band} of one place several times, in "
                f"{listed(list(files.values()), 4)}. Give one image; or for a map of each, keep "
                "each in a file or subfolder of its own, and give a folder as the output."
            )


def _settings(options: RasterOptions) -> dict[str, Any]:
    return asdict(options.passed_to(RasterOptions)) | {"nodata": as_list(options.nodata)}


class _BandImage:
    def __init__(self, scene: ImageScene, options: RasterOptions) -> None:
        self._scene = scene
        self.grid, self.bands, self.files = scene.grid, scene.bands[_MODALITY], scene.files
        rasters = {layer.source.file.path for layer in scene.layers(_MODALITY)}
        self.name = str(rasters.pop()) if len(rasters) == 1 else scene.name
        self.gcps: Gcps = [], None
        self.recipe = [_settings(options), self.bands, list(map(str, self.files))]

    def read(self, box: Box) -> np.ndarray:
        return self._scene.frame(_MODALITY, self._scene.dates[_MODALITY][0], box)

    def structure(self, values: np.ndarray) -> Raster:
        return Raster(dict(zip(self.bands, values, strict=True)))


class _RadarImage:
    def __init__(self, source: Path, planes: list[Path], options: RasterOptions) -> None:
        self._scene = RadarFiles(source, planes, options.passed_to(RadarOptions))
        self.name, self.bands = str(source.absolute()), plane_names("T")
        self.grid, self.gcps, self.files = self._scene.grid, self._scene.gcps, self._scene.files
        layout = self._scene.layout
        self.channels = (
            f"{', '.join(layout.channels) or layout.form}{' as powers' * (layout.form == 'powers')}"
        )
        self.recipe = [_settings(options), list(map(str, self.files))]

    def read(self, box: Box) -> np.ndarray:
        return self._scene.read(box)

    def structure(self, values: np.ndarray) -> RadarScene:
        return RadarScene(np.ascontiguousarray(values), self._scene.looks)
