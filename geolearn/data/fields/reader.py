"""Chosen fields of point files, and chosen bands of rasters, as pieces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np
import torch
from rasterio.enums import ColorInterp

from geolearn import ops
from geolearn.data.fields.lent_pixels import LentPixels, LentWindow, Read, raster_lenders
from geolearn.data.points.lending import Borrowing
from geolearn.data.points.reader import PointFileSettings
from geolearn.data.probabilities import classes_of, named_like_probabilities
from geolearn.data.rasters.windows import Windows, box_of
from geolearn.data.reader import Source
from geolearn.errors import UserError, listed, require_positive
from geolearn.io import points as point_io
from geolearn.io.paths import (
    FileKind,
    check_target,
    find_files,
    is_one_file,
    pair_with_outputs,
    refuse_to_lose,
)
from geolearn.io.points import names as point_names
from geolearn.io.points.formats import open_points
from geolearn.io.points.neighbours import find_lenders
from geolearn.io.points.paths import point_files_among
from geolearn.io.rasters.class_raster import CLASS_BANDS, probabilities_beside
from geolearn.io.rasters.file import (
    FEATURES_TAG,
    RasterFile,
    holds_other_raster,
    is_raster,
    open_raster,
    tags_of,
)
from geolearn.io.rasters.writer import MAP_SUFFIXES
from geolearn.io.series.bands import as_list
from geolearn.structures import ClassMap, Piece, PointCloud, Raster

_SHAPE_NEIGHBOURS = 25
# Programs write about the lowest or highest float32 for no value.
_FILL = 1e38


@dataclass(frozen=True, kw_only=True)
class FieldReader(PointFileSettings, Borrowing):
    """A piece is a cloud with a `PointTile`, or a `Raster` with a `LentWindow`.

    Attributes:
        fields: names or patterns of a cloud's fields or a raster's bands, which also go by their
            numbers from 1. A cloud that lacks one of `ops.FEATURE_NAMES` gets it computed. None
            takes all bands, or a cloud's intensity.
        nodata: values that mark gaps, besides NaN and those that a raster declares.
        tile_points, margin: as for `PointReader`.
        window, overlap: a raster is seen in such squares, in pixels, which are blended. It
            borrows the overlap from its neighbours.
    """

    fields: str | list[str] | None = None
    nodata: float | list[float] | None = None
    tile_points: int = 1_000_000
    margin: float = 10.0
    window: int = 1536
    overlap: int = 128

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(tile_points=self.tile_points, margin=self.margin or None)
        Windows(self.window, self.overlap)

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        kind = FileKind(
            "point file or raster", "LAS, LAZ, PLY, PCD, text or GeoTIFF", ".*", self.among
        )
        files = find_files(input, kind)
        names_file = point_io.is_point_name(output) or output.suffix.lower() in MAP_SUFFIXES
        jobs = pair_with_outputs(files, output, is_one_file(input), names_file, self.output_name)
        for source, target in jobs:
            if not is_raster(source):
                point_io.check_output(source, target)
                continue
            if target.suffix.lower() not in MAP_SUFFIXES:
                raise UserError(f"The result comes as a GeoTIFF, not as {target}. Name it .tif.")
            check_target(source, target)
            if self.would_lose(target):
                refuse_to_lose(target, "result of this solver")
        return jobs

    def inputs_of(self, path: Path) -> Source:
        files = self.scene(path).files if is_raster(path) else [path, *point_io.sidecars(path)]
        return Source(tuple(files), {})

    def lenders(self, sources: Sequence[Path]) -> dict[Path, tuple[Path, ...]]:
        rasters = dict.fromkeys(filter(is_raster, sources))
        clouds = [path for path in sources if path not in rasters]
        found = find_lenders(clouds, self.options, self.margin)
        return found | raster_lenders(list(rasters), self.overlap)

    def among(self, paths: list[Path]) -> list[Path]:
        """The files of a folder to read."""
        return sorted([*point_files_among(paths), *filter(is_raster, paths)])

    def output_name(self, source: Path) -> str:
        return f"{source.stem}.tif" if is_raster(source) else point_io.default_output_name(source)

    def would_lose(self, target: Path) -> bool:
        tags = tags_of(target)
        return target.is_file() and target.stat().st_size > 0 and FEATURES_TAG not in tags

    def scene(self, source: Path) -> RasterFile:
        return RasterFile(source)

    def outputs(self, target: Path) -> tuple[Path, None]:
        return target, None

    def names(self, path: Path) -> list[str]:
        """The fields or bands that are read from a file."""
        raster = is_raster(path)
        if raster:
            there = _band_names(self.scene(path))
        else:
            with open_points(path, self.options) as file:
                there = file.names
        chosen = []
        for wanted in as_list(self.fields):
            if not (found := _matches(wanted, there, raster)):
                raise UserError(
                    f"{path} has no {'band' if raster else 'field'} {wanted!r}. "
                    f"Set data.fields to some of: {listed(there, 40)}."
                )
            chosen += found
        return list(dict.fromkeys(chosen)) or self.usual_names(path, there)

    def usual_names(self, path: Path, there: list[str]) -> list[str]:
        if is_raster(path):
            return there
        if intensity := point_names.find_field(there, point_names.INTENSITY):
            return [intensity]
        raise UserError(
            f"{path} has no intensity. Set data.fields to a shape such as verticality, or to some "
            f"of: {listed(there, 40)}."
        )

    def pieces(self, path: Path) -> Iterator[Piece]:
        return self._windows(path) if is_raster(path) else self._tiles(path)

    def _windows(self, path: Path) -> Iterator[Piece]:
        names = self.names(path)
        pixels = LentPixels(path, self._lenders_of(path), self.overlap, partial(self._bands, names))
        for window in Windows(self.window, self.overlap).over(str(path), self.scene(path).grid):
            planes, own = pixels.read(box_of(window))
            yield Piece(Raster(dict(zip(names, planes, strict=True))), LentWindow(window, own))

    def _bands(self, names: list[str], path: Path) -> Read:
        file = self.scene(path)
        with open_raster(path) as data:
            if data.colorinterp[0] == ColorInterp.palette:
                raise UserError(
                    f"{path} holds the numbers of a palette, not values. Expand it to RGB."
                )
        if sorted(own := self.names(path)) != sorted(names):
            raise UserError(f"{path} has the bands {listed(own)}, not {listed(names)}.")
        bands = list(map(_band_names(file).index, names))
        return partial(file.read, bands=bands, nodata=as_list(self.nodata))

    def _tiles(self, path: Path) -> Iterator[Piece]:
        names, options = self.names(path), replace(self.options, as_stored=True)
        with open_points(path, options) as file:
            stored = [name for name in names if name in file.names]
        gaps = np.array(as_list(self.nodata), np.float32)
        lenders = self._lenders_of(path)
        tiles = point_io.read_tiles(
            path, stored, options, max_points=self.tile_points, margin=self.margin, lenders=lenders
        )
        for tile in tiles:
            found = {
                name: np.where(np.isin(own, gaps) | (np.abs(own) > _FILL), np.nan, own)
                for name, own in tile.cloud.attributes.items()
            }
            found = found if stored == names else _shapes(tile.cloud) | found
            yield Piece(replace(tile.cloud, attributes={name: found[name] for name in names}), tile)


@dataclass(frozen=True, kw_only=True)
class ProbabilityReader(FieldReader):
    """Reads a field or a band for each class: by default those named like `prob_2`, or all bands.

    Attributes:
        codes: what each class is written as; see `classes_of` for the default.
    """

    codes: list[int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.codes and len(set(self.codes)) < len(self.codes):
            raise ValueError(f"codes must differ, unlike {self.codes}")

    def among(self, paths: list[Path]) -> list[Path]:
        """Without the maps that a prediction wrote beside their probabilities."""
        return super().among([p for p in paths if not probabilities_beside(p).exists()])

    def output_name(self, source: Path) -> str:
        return super().output_name(source).replace("_probabilities.tif", ".tif")

    def would_lose(self, target: Path) -> bool:
        return holds_other_raster(target)

    def usual_names(self, path: Path, there: list[str]) -> list[str]:
        all_bands = is_raster(path) and tuple(there) != CLASS_BANDS
        return named_like_probabilities(there) or there * all_bands

    def names(self, path: Path) -> list[str]:
        names = super().names(path)
        if len(names) < 2:
            raise UserError(
                f"{path} has no probabilities of two classes or more, named like prob_2. Predict "
                "with probabilities=true, or set data.fields to a field or band for each class."
            )
        if self.codes and len(self.codes) != len(names):
            raise UserError(
                f"data.codes lists {len(self.codes)} codes, but {path} has {listed(names)}. "
                "Give a code for each."
            )
        return names

    def classes(self, path: Path) -> ClassMap:
        return classes_of(self.names(path), self.codes)

    def pieces(self, path: Path) -> Iterator[Piece]:
        for piece in super().pieces(path):
            if isinstance(piece.structure, Raster):
                fields, own = piece.structure.bands, piece.context.own
            else:
                fields, own = piece.structure.attributes, piece.context.rows >= 0
            for name, values in fields.items():
                if len(negative := values[own][values[own] < 0]):
                    raise UserError(
                        f"{path} has {negative[0]:g} in {name}, which is no probability. "
                        "Take the softmax of logits, or set data.nodata if it marks gaps."
                    )
                # A file may well declare 0 as its nodata. Only a gap in all classes is one.
                np.nan_to_num(values, copy=False, posinf=0)
                # What a neighbour lent does not stop this file.
                np.maximum(values, 0, out=values)
            yield piece


def _band_names(file: RasterFile) -> list[str]:
    own = file.names
    return [n if n and own.count(n) == 1 else f"band{i}" for i, n in enumerate(own, start=1)]


def _matches(wanted: str, there: Sequence[str], raster: bool) -> list[str]:
    if found := point_names.find_field(there, [wanted] * (wanted in there or "*" not in wanted)):
        return [found]
    if raster and wanted.isdecimal():
        return list(there[int(wanted) - 1 : int(wanted)])
    if not raster and wanted in ops.FEATURE_NAMES:
        return [wanted]
    if not raster and wanted == point_io.COLOR:
        return point_names.find_fields(there, point_names.COLORS)
    return [name for name in there if fnmatchcase(name.lower(), wanted.lower())]


def _shapes(cloud: PointCloud) -> dict[str, np.ndarray]:
    points = torch.from_numpy(cloud.offsets)
    features = ops.geometric_features(points, ops.knn(points, _SHAPE_NEIGHBOURS)[0])
    return dict(zip(ops.FEATURE_NAMES, features.numpy().T, strict=True))
