"""Point files whose results are a cloud and rasters."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from geolearn.data.classes import class_indices
from geolearn.data.points.folder_reader import FolderReader
from geolearn.data.points.reader import LABEL, PointReader, as_piece
from geolearn.errors import UserError, require_positive
from geolearn.io import points as point_io
from geolearn.io.paths import check_target
from geolearn.solvers.points.ground_grid import pixel_size_for
from geolearn.solvers.points.terrain import GROUND
from geolearn.structures import ClassMap, Piece, PointTile

log = logging.getLogger(__name__)

_LAS_GROUND, LAS_NOISE = 2, (7, 18)


@dataclass(frozen=True, kw_only=True)
class RasterisingReader(FolderReader):
    """Attributes:
    pixel_size: of the rasters, in metres. None follows each file's density.
    """

    pixel_size: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(pixel_size=self.pixel_size)

    def pixel_for(self, tile: PointTile) -> float:
        return self.pixel_size or pixel_size_for(tile.cloud.offsets)

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        jobs = super().jobs(input, output)
        for source, folder in jobs:
            check_target(source, folder / point_io.default_output_name(source))
        return jobs

    def recipe(self, path: Path) -> dict[str, Any]:
        """Without the settings that only shape the results."""
        own = {own.name for own in fields(self)} - {own.name for own in fields(PointReader)}
        return {name: value for name, value in super().recipe(path).items() if name not in own}


@dataclass(frozen=True, kw_only=True)
class LayerReader(RasterisingReader):
    """Attributes:
    ground, layers, raised: see `layering_for`.
    fill_gaps: whether the rasters are `LayerExtents.mended`.
    """

    ground: str | None = None
    layers: dict[Any, list[str] | str] | None = None
    raised: list[str] | None = None
    fill_gaps: bool = True


@dataclass(frozen=True, kw_only=True)
class TerrainReader(RasterisingReader):
    """Marks the ground points for `Terrain`.

    Attributes:
        ground: their codes. `auto` takes class 2 of LAS files that have it; None reads no labels.
    """

    ground: Literal["auto"] | int | list[int | str] | None = "auto"

    def codes(self, path: Path) -> list[int | str]:
        if self.ground == "auto":
            classified = point_io.format_of(path) == "las" or self.label_field
            return [_LAS_GROUND] if classified else []
        return [self.ground] if isinstance(self.ground, int) else self.ground or []

    def pieces(self, path: Path) -> Iterator[Piece]:
        if not (codes := self.codes(path)):
            yield from super().pieces(path)
            return
        ground, found, tiles = ClassMap((GROUND,), (tuple(codes),)), 0, 0
        for piece in map(as_piece, self.tiles(path, labelled=True)):
            known: np.ndarray = class_indices(piece.context.cloud.attributes[LABEL], ground) == 0
            found, tiles = found + int(known[piece.context.rows >= 0].any()), tiles + 1
            yield replace(piece, structure=replace(piece.structure, attributes={GROUND: known}))
        if tiles and not found and self.ground != "auto":
            raise UserError(
                f"{path} has no point with a label of data.ground={self.ground}. "
                "Give the code of its ground, or data.ground=null to find the ground."
            )
        if found < tiles:
            where = "has parts without ground points" if found else "has no ground points"
            log.info("%s %s, so the ground was found from its shape.", path, where)
