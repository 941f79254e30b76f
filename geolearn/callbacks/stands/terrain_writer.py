"""The results of `solver=terrain`."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy import ndimage

from geolearn.callbacks.stands.file_grid import FileGrid, result_folder
from geolearn.data.stands.readers import LAS_NOISE, TerrainReader
from geolearn.io import points as point_io
from geolearn.io.points.columns import file_column
from geolearn.solvers.points.ground import filled
from geolearn.structures import Piece, PointCloud, PointTile


class TerrainWriter:
    """Writes a folder: `terrain.tif`, `surface.tif`, `canopy_height.tif`, and the cloud with its
    `height_above_ground`. Points that LAS calls noise are not in the last two rasters."""

    def __init__(self, reader: TerrainReader) -> None:
        self.reader = reader

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, PointCloud]]) -> str:
        grid = FileGrid(source, self.reader)
        noise, is_las = file_column(grid.count, False, bool), point_io.format_of(source) == "las"
        for piece, cloud in results:
            tile: PointTile = piece.context
            grid.add(tile, cloud.attributes["elevation"])
            if is_las and point_io.LABEL in tile.cloud.attributes:
                labels = tile.cloud.attributes[point_io.LABEL][tile.core]
                noise[tile.rows[tile.core]] = np.isin(labels, LAS_NOISE)
        with result_folder(output) as folder:
            summary = self._write_rasters(folder, grid, noise) if grid.laid() else "no rasters"
            cloud_path = folder / point_io.default_output_name(source)
            point_io.write_points(source, cloud_path, grid.height_field(), self.reader.options)
        return f"{grid.count:,} points, and {summary}"

    def _write_rasters(self, folder: Path, grid: FileGrid, noise: np.ndarray) -> str:
        terrain, surveyed = grid.terrain()
        tops = np.full((2, terrain.size), -np.inf)
        for rows, cells, points, heights in grid.chunks():
            for top, values in zip(tops, (points[:, 2], heights), strict=True):
                np.maximum.at(top, cells[~noise[rows]], values[~noise[rows]])
        tops[tops == -np.inf] = np.nan
        surface, canopy = tops.reshape(2, *terrain.shape)
        closed = ndimage.grey_closing(surveyed, 3, mode="nearest")
        # The terrain goes on under a lake or a roof that sent no echo; what stands on it does not.
        grid.write_lengths(folder / "terrain.tif", terrain, ndimage.binary_fill_holes(closed))
        grid.write_lengths(folder / "surface.tif", np.maximum(filled(surface), terrain), closed)
        grid.write_lengths(folder / "canopy_height.tif", filled(canopy).clip(min=0), closed)
        return (
            f"rasters of {grid.grid.width:,} by {grid.grid.height:,} pixels of {grid.grid.size:g} m"
        )
