"""Point files as pieces."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from geolearn.data.cache import camera_recipe
from geolearn.data.classes import class_indices
from geolearn.data.points.lending import Borrowing
from geolearn.data.reader import Source
from geolearn.errors import UserError, require_positive
from geolearn.io import points as point_io
from geolearn.io.crs import ToMetres
from geolearn.io.paths import is_one_file, pair_with_outputs
from geolearn.io.points import LABEL
from geolearn.io.points.neighbours import find_lenders
from geolearn.structures import Camera, ClassMap, Piece, PointTile

log = logging.getLogger(__name__)

# The attribute of a labelled tile, if it has one, with how much each label counts in a score.
LABEL_WEIGHT = "label weight"


@dataclass(frozen=True, kw_only=True)
class PointFileSettings:
    """What point files may leave unsaid; see `ReadOptions`."""

    crs: str | int | None = None
    unit: str | None = None
    ignore_file_crs: bool = False
    columns: list[str] | None = None

    def __post_init__(self) -> None:
        self.options  # noqa: B018  It refuses wrong settings.

    @property
    def options(self) -> point_io.ReadOptions:
        return point_io.ReadOptions(
            crs=f"EPSG:{self.crs}" if isinstance(self.crs, int) else self.crs,
            unit=self.unit,
            ignore_file_crs=self.ignore_file_crs,
            columns=tuple(self.columns) if self.columns else None,
        )


@dataclass(frozen=True, kw_only=True)
class PointReader(PointFileSettings, Borrowing):
    """Reads point files in tiles. A piece's structure is a cloud and its context a `PointTile`.

    Attributes:
        attributes: what to read besides the coordinates: `color`, `intensity`, `returns`, or a
            field's own name.
        crs, unit, ignore_file_crs, columns, label_field: see `ReadOptions`.
        tile_points: most points in the core of a tile; memory follows it.
        margin: metres of context around a tile's core.
    """

    attributes: list[str] = field(default_factory=list)
    label_field: str | None = None
    tile_points: int = 400_000
    margin: float = 10.0

    def __post_init__(self) -> None:
        require_positive(tile_points=self.tile_points, margin=self.margin or None)
        if {LABEL, "classification", self.options.label_field} & set(self.attributes):
            raise ValueError("attributes must not include the labels")

    @property
    def options(self) -> point_io.ReadOptions:
        return replace(super().options, label_field=self.label_field)

    def find(self, spec: str | Sequence[str]) -> list[Path]:
        return point_io.find_point_files(spec)

    def cameras(self, path: Path) -> dict[str, Camera]:
        return {}

    def recipe(self, path: Path) -> dict[str, Any]:
        """As plain values, all that decides the tiles of `path`, apart from its content."""
        cameras = {name: camera_recipe(camera) for name, camera in self.cameras(path).items()}
        return asdict(self) | {"cameras": cameras}

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        files, names_file = self.find(input), point_io.is_point_name(output)
        name = point_io.default_output_name
        jobs = pair_with_outputs(files, output, is_one_file(input), names_file, name)
        for source, target in jobs:
            point_io.check_output(source, target)
        return jobs

    def inputs_of(self, path: Path) -> Source:
        cameras = self.cameras(path)
        photographs = filter(Path.exists, (path.absolute().parent / name for name in cameras))
        poses = {name: camera_recipe(camera) for name, camera in cameras.items()}
        return Source((path, *point_io.sidecars(path), *photographs), poses)

    def lenders(self, sources: Sequence[Path]) -> dict[Path, tuple[Path, ...]]:
        return find_lenders(sources, self.options, self.margin)

    def tiles(self, path: Path, labelled: bool = False) -> Iterator[PointTile]:
        names = [*self.attributes, LABEL] if labelled else self.attributes
        return self._tiles_with(path, names, self.options)

    def _tiles_with(
        self,
        path: Path,
        names: list[str],
        options: point_io.ReadOptions,
        on_frame: Callable[[ToMetres], None] | None = None,
    ) -> Iterator[PointTile]:
        cameras = self.cameras(path)
        try:
            yield from point_io.read_tiles(
                path,
                names,
                options,
                max_points=self.tile_points,
                margin=self.margin,
                cameras=cameras,
                on_frame=on_frame,
                # The cameras may see a neighbour alone, and the file would pass for seen.
                lenders=() if cameras else self._lenders_of(path),
            )
        except point_io.MissingAttribute as error:
            raise UserError(
                f"{error} For such files, train without {error.attribute} in data.attributes."
            ) from error

    def pieces(self, path: Path) -> Iterator[Piece]:
        return map(as_piece, self.tiles(path))


@dataclass(frozen=True, kw_only=True)
class SelectingReader(PointReader):
    """Reads `only` the points that have these labels; None reads all."""

    only: int | list[int | str] | None = None

    def find(self, spec: str | Sequence[str]) -> list[Path]:
        """Without the tables of an earlier run."""
        files = super().find(spec)
        tables = set(map(plane_table_of, files))
        return [path for path in files if path not in tables]

    def tiles(self, path: Path, labelled: bool = False) -> Iterator[PointTile]:
        if self.only in (None, []):
            yield from super().tiles(path, labelled)
            return
        codes = tuple(self.only) if isinstance(self.only, list) else (self.only,)
        any_kept = False
        for tile in super().tiles(path, labelled=True):
            cloud = tile.cloud
            kept = class_indices(cloud.attributes[LABEL], ClassMap(("kept",), (codes,))) == 0
            attributes = {name: values[kept] for name, values in cloud.attributes.items()}
            cloud = replace(cloud, offsets=cloud.offsets[kept], attributes=attributes)
            any_kept |= bool(tile.core[kept].any())
            yield PointTile(cloud, tile.rows[kept], tile.core[kept])
        if not any_kept:
            log.warning("%s has no point with a label of data.only=%s.", path, self.only)


def plane_table_of(path: Path) -> Path:
    return path.with_name(f"{path.stem}_planes.csv")


def as_piece(tile: PointTile) -> Piece:
    """The labels stay in the context, out of the steps' reach."""
    attributes = {n: v for n, v in tile.cloud.attributes.items() if n not in (LABEL, LABEL_WEIGHT)}
    return Piece(replace(tile.cloud, attributes=attributes), tile)
