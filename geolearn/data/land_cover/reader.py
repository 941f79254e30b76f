"""Images to predict on, or to write the profiles of."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from geolearn.data.cache import Cache
from geolearn.data.land_cover.blocks import sample_of
from geolearn.data.land_cover.features import ImageFeatures
from geolearn.data.land_cover.likeness import warn_if_unlike
from geolearn.data.land_cover.pipeline import Pipeline, block_for, require_block
from geolearn.data.land_cover.pixels import BlockPixels
from geolearn.errors import UserError
from geolearn.io.paths import check_target, pair_with_outputs, refuse_to_lose
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import FEATURES_TAG, holds_other_raster, open_raster, tags_of
from geolearn.io.rasters.images import Image, RasterOptions, open_images
from geolearn.io.rasters.parts import image_parts
from geolearn.io.rasters.writer import MAP_SUFFIXES
from geolearn.io.scratch import scratch_folder
from geolearn.solvers.step import Step
from geolearn.structures import Piece


class _ImageReader(ABC):
    """A `SolvingReader`, whose pieces hold features [F, h, w] once they are solved."""

    _result: str

    def __init__(self, options: RasterOptions, trained: Mapping[str, Any] | None = None) -> None:
        self._scenes: dict[Path, Image] = {}
        self._options, self._trained = options, trained
        self._broken: dict[Path, UserError] = {}

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        """One image of all the input; or, for a folder as the output, of each part that is one."""
        items = [input] if isinstance(input, str) else input
        names_file = output.suffix[1:2].isalpha() and not output.is_dir()
        if names_file and output.suffix.lower() not in MAP_SUFFIXES:
            raise UserError(f"The result comes as a GeoTIFF, not as {output}. Name it .tif.")
        self._scenes, self._broken = ({}, {}) if names_file else self._parts(items, output)
        if not self._scenes:
            spec = items[0] if len(items) == 1 else items
            self._scenes = {Path(image.name): image for image in self._open(spec, output)}
        names = _result_names([*self._scenes, *self._broken])
        jobs = pair_with_outputs(
            list(names),
            output,
            single=len(self._scenes) == 1,
            names_file=names_file,
            name=names.__getitem__,
        )
        for source, target in jobs:
            for path in [source, *(self._scenes[source].files if source in self._scenes else ())]:
                check_target(path, target)
            if self._would_lose(target):
                refuse_to_lose(target, self._result)
        return jobs

    def scene(self, source: Path) -> Image:
        if source in self._broken:
            raise self._broken[source]
        return self._scenes[source]

    def outputs(self, target: Path) -> tuple[Path, None]:
        return target, None

    def pieces(self, path: Path) -> Iterator[Piece]:
        image = self.scene(path)
        with scratch_folder() as folder:
            features = ImageFeatures(image, *self.plan(path), Cache(folder))
            reader = features.reader()
            for box in reader.boxes:
                yield Piece(
                    features.pending(reader, box), BlockPixels(image.name, image.grid.shape, box)
                )

    def solved(self, piece: Piece) -> Piece:
        return replace(piece, structure=piece.structure())

    @abstractmethod
    def plan(self, source: Path) -> tuple[Pipeline, list[str], int]:
        """The fitted steps, the features to compute, and the side of a block."""

    @abstractmethod
    def _would_lose(self, target: Path) -> bool: ...

    def _open(self, spec: str | list[str], output: Path) -> list[Image]:
        earlier = [output] * (output.is_file() and not self._would_lose(output))
        return open_images(spec, self._options, earlier, self._trained)[0]

    def _parts(
        self, items: list[str], output: Path
    ) -> tuple[dict[Path, Image], dict[Path, UserError]]:
        """The files or folders that are images of their own, and those that cannot be read."""
        parts, masks = image_parts(items, output)
        found, broken = dict[Path, Image](), dict[Path, UserError]()
        for path in parts:
            spec = list(map(str, [path, *masks])) if masks and path.is_file() else str(path)
            try:
                found |= {Path(image.name): image for image in self._open(spec, output)}
            except UserError as error:
                broken[path.absolute()] = error
        # The one band that a model takes, among the files of the others.
        one_band = [len(image.bands) for image in found.values()] == [1]
        one_band &= any(map(_is_readable, broken))
        if one_band and all(map(Path.is_file, parts)):
            return {}, {}
        return (found, broken) if self._stand_alone(list(found.values())) else ({}, {})

    def _stand_alone(self, images: Sequence[Image]) -> bool:
        return bool(images)


class RasterInputs(_ImageReader):
    """For a trained model, which takes those `features`."""

    _result = "prediction"

    def __init__(
        self,
        options: RasterOptions,
        pipeline: Pipeline,
        features: list[str],
        block: int,
        trained: Mapping[str, Any],
    ) -> None:
        super().__init__(options, trained)
        self._plan = pipeline, features, block

    def plan(self, source: Path) -> tuple[Pipeline, list[str], int]:
        warn_if_unlike(self.scene(source), self._plan[0], self._trained or {})
        return self._plan

    def _would_lose(self, target: Path) -> bool:
        return holds_other_raster(target)


class RasterReader(_ImageReader):
    """For `steps`, which are fitted to each image. `window` is as for `RasterMaps`."""

    forwards_to = RasterOptions
    _result = "file of profiles"

    def __init__(self, steps: Sequence[Step], window: int = 512, **options: Any) -> None:
        require_block(window)
        super().__init__(RasterOptions(**options))
        self._pipeline, self._block = Pipeline(steps), window
        self._plans: dict[Path, tuple[Pipeline, list[str], int]] = {}

    def plan(self, source: Path) -> tuple[Pipeline, list[str], int]:
        if source not in self._plans:
            image = self.scene(source)
            samples = sample_of(image)
            pipeline = self._pipeline.fitted(samples)
            names = pipeline.features(pipeline.bands(samples[0]))
            self._plans[source] = pipeline, names, block_for(self._block, len(names))
        return self._plans[source]

    def _would_lose(self, target: Path) -> bool:
        holds_something = target.is_file() and target.stat().st_size > 0
        return holds_something and FEATURES_TAG not in tags_of(target)

    def _stand_alone(self, images: Sequence[Image]) -> bool:
        """A file of one band belongs with those that cover the same ground."""
        return bool(images) and not any(
            1 in (len(one.bands), len(other.bands))
            and grids.covered_share(one.grid, other.grid) > 0.9
            for one, other in pairwise(images)
        )


def _is_readable(path: Path) -> bool:
    try:
        with open_raster(path):
            return True
    except UserError:
        return False


def _result_names(sources: Sequence[Path]) -> dict[Path, str]:
    """Each source's own name, or where those repeat, with the folders above it."""
    plain = {path: path.with_suffix("") if path.is_file() else path for path in sources}
    if len({path.name for path in plain.values()}) == len(plain):
        return {source: f"{path.name}.tif" for source, path in plain.items()}
    root = os.path.commonpath([path.parent for path in sources])
    return {
        source: f"{'_'.join(path.relative_to(root).parts)}.tif" for source, path in plain.items()
    }
