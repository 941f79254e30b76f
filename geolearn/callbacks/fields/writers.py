"""Smoothed values and smoothed labels, into a copy of a point file or a GeoTIFF."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from geolearn.callbacks.points.writers import PointLabelWriter
from geolearn.callbacks.rasters.map_writer import MapWriter
from geolearn.data.fields.reader import FieldReader, ProbabilityReader
from geolearn.data.rasters.mosaic import Strips, WindowPrediction, blend_weights
from geolearn.data.rasters.windows import without_lead
from geolearn.errors import listed
from geolearn.io import points as point_io
from geolearn.io.points.columns import file_column
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import FEATURES_TAG, is_raster
from geolearn.io.rasters.writer import add_overviews, new_geotiff
from geolearn.structures import Piece, PointCloud, PointTile, Raster


class FieldWriter:
    """Writes float32, with NaN for gaps. A cloud keeps each field, and gains `NAME_tv`."""

    def __init__(self, reader: FieldReader) -> None:
        self._reader = reader

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Any]]) -> str:
        write = self._raster if is_raster(source) else self._points
        return write(source, output, self._reader.names(source), results)

    def _points(
        self,
        source: Path,
        output: Path,
        names: list[str],
        results: Iterable[tuple[Piece, PointCloud]],
    ) -> str:
        count = point_io.count_points(source, self._reader.options)
        columns = {name: file_column(count, np.nan, np.float32) for name in names}
        for piece, cloud in results:
            tile: PointTile = piece.context
            for name, column in columns.items():
                column[tile.rows[tile.core]] = cloud.attributes[name][tile.core]
        fields = dict(zip(_denoised_names(names), columns.values(), strict=True))
        point_io.write_points(source, output, fields, self._reader.options)
        return f"{count:,} points with {listed(list(fields))}"

    def _raster(
        self, source: Path, output: Path, names: list[str], results: Iterable[tuple[Piece, Raster]]
    ) -> str:
        grid, strips = self._reader.scene(source).grid, Strips()
        with new_geotiff(output, grid, names, np.float32, np.nan) as data:
            data.update_tags(**{FEATURES_TAG: "total variation"})
            for piece, raster in results:
                window = piece.context.window
                cell = strips.add(window, _planes(piece, raster) * blend_weights(window))
                ends = window.row + window.cell_height, window.column + window.cell_width
                data.write(cell, window=((window.row, ends[0]), (window.column, ends[1])))
            add_overviews(data)
        return f"{grids.described(grid)}, {listed(names, 6)}"


class SmoothedLabelWriter:
    """Writes a class and a confidence as `predict` does, and on request the `probabilities`."""

    def __init__(self, reader: ProbabilityReader, probabilities: bool = False) -> None:
        self._reader, self._probabilities = reader, probabilities

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Any]]) -> str:
        settings = self._reader, self._reader.classes(source), self._probabilities
        if is_raster(source):
            windows = ((p, WindowPrediction(np.nan_to_num(_planes(p, own)))) for p, own in results)
            return MapWriter(*settings).write(source, output, windows)
        columns = ((piece, np.column_stack([*own.attributes.values()])) for piece, own in results)
        tiles = ((piece, torch.from_numpy(own).nan_to_num_()) for piece, own in columns)
        return PointLabelWriter(*settings, self._reader.names(source)).write(source, output, tiles)


def _denoised_names(names: list[str]) -> list[str]:
    """Within the 32 characters of LAS. Those that this makes alike are numbered."""
    short = ["_".join(name.split())[:29] for name in names]
    return [
        f"{own}_tv" if short.count(own) == 1 else f"{own[:25]}_{number}_tv"
        for number, own in enumerate(short, start=1)
    ]


def _planes(piece: Piece, raster: Raster) -> np.ndarray:
    planes = np.stack([band[piece.context.own] for band in raster.bands.values()])
    return planes[:, *without_lead(piece.context.window)]
