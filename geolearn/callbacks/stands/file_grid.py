"""Pixels over a point file, in the file's own coordinates."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from geolearn import ops
from geolearn.callbacks.stands.banded_mesh import mesh_parts
from geolearn.data.stands.readers import RasterisingReader
from geolearn.errors import UserError, listed
from geolearn.io import points as point_io
from geolearn.io.atomic import atomic_folder
from geolearn.io.paths import refuse_to_lose
from geolearn.io.points.columns import blocks, file_column
from geolearn.io.points.formats import open_points
from geolearn.io.points.units import metres_per_unit
from geolearn.io.rasters.opening import open_raster
from geolearn.io.rasters.writer import add_overviews, new_geotiff
from geolearn.io.surfaces.ply_writer import write_ply_parts
from geolearn.solvers.points.ground import filled
from geolearn.solvers.points.ground_grid import GroundGrid
from geolearn.solvers.stands.layers import Layer
from geolearn.structures import PointTile

log = logging.getLogger(__name__)

HEIGHT = "height_above_ground"
_MOST_PIXELS = 100_000_000
# In metres. A point is a stray if it lies this far from the rest, and farther than they are wide.
_STRAY = 200.0
# A few points with hardly another within so many metres are birds, or noise.
_LONE, _FEW = 10.0, 0.05
_NO_MASK = 255
_RESULTS = re.compile(
    r"(.+_(occupancy|bottom|top|thickness|cover)|terrain|surface|canopy_height)\.tif|.+_mesh\.ply"
)


@contextmanager
def result_folder(output: Path) -> Iterator[Path]:
    """As `atomic_folder`, with a warning of the maps of an earlier run that stay beside the new."""
    with atomic_folder(output) as folder:
        yield folder
        written = {path.name for path in folder.iterdir()}
        for path in (output / name for name in written if name.endswith(".tif")):
            if path.exists() and not _is_result(path):
                refuse_to_lose(path, "result")
    found = (path.name for path in output.iterdir() if _RESULTS.fullmatch(path.name))
    if stale := sorted(set(found) - written):
        log.warning("%s also holds files of an earlier run: %s.", output, listed(stale))


def _is_result(path: Path) -> bool:
    """By its band's name. With the tag of a prediction, it could not serve as an image's band."""
    with suppress(UserError), open_raster(path) as data:
        return data.descriptions == (path.stem,)
    return False


class FileGrid:
    """Takes the heights of a file's tiles, and is then `laid` over the points that have one.

    Its own lengths are metres; what it writes is in the file's units.
    """

    grid: GroundGrid

    def __init__(self, source: Path, reader: RasterisingReader) -> None:
        self.source, self.reader = source, reader
        self.count = point_io.count_points(source, reader.options)
        self._heights = file_column(self.count, np.nan, np.float32)
        self._lone = file_column(self.count, False, bool)
        self._sizes: Counter[float] = Counter()

    def add(self, tile: PointTile, heights: np.ndarray) -> None:
        self._heights[tile.rows[tile.core]] = heights[tile.core]
        size = self.reader.pixel_for(tile)
        self._sizes[size] += int(tile.core.sum())
        gaps = ops.knn(torch.from_numpy(tile.cloud.offsets), 2)[1][:, 1].numpy()
        if (lone := gaps > max(_LONE, 4 * size)).mean() < _FEW:
            self._lone[tile.rows[lone & tile.core]] = True

    def laid(self) -> bool:
        """Whether there are any points, and so a `grid`."""
        self._scale = np.ones(3)
        if not self._sizes:
            return False
        self._points, start = file_column((self.count, 3), np.nan, np.float64), 0
        with open_points(self.source, self.reader.options) as file:
            for xyz in map(file.coordinates, file.chunks(file.axes)):
                self._points[start : (start := start + len(xyz))] = xyz
            # The scale is still one, so these are in the file's units.
            step = self._sizes.total() // 100_000 + 1
            sample = np.concatenate([points[::step].copy() for _, points, _ in self._chunks()])
            self._scale, self.crs = metres_per_unit(file, np.median(sample, axis=0)), file.crs
        low, high = np.percentile(sample[:, :2] * self._scale[:2], [0.5, 99.5], 0, method="nearest")
        reach, ends, strays = max(_STRAY, *(high - low)), [], 0
        for _, points, _ in self._chunks():
            near = ((points[:, :2] > low - reach) & (points[:, :2] < high + reach)).all(axis=1)
            strays += int((~near).sum())
            ends += [points[near].min(axis=0), points[near].max(axis=0)] if near.any() else []
        if strays:
            log.warning(
                "%s: the rasters leave out %d points far from the rest.", self.source, strays
            )
        self.grid = GroundGrid.covering(np.array(ends), self._sizes.most_common(1)[0][0])
        if len(self.grid) > _MOST_PIXELS:
            raise UserError(
                f"{self.source} would need rasters of {self.grid.width:,} by {self.grid.height:,} "
                f"pixels of {self.grid.size:g} m. Set a larger data.pixel_size, or split the file."
            )
        return True

    def chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """For some of the points on the grid: their rows in the file, cells, places and heights."""
        for rows, points, heights in self._chunks():
            cells = self.grid.cells(points)
            kept = (cells >= 0) & ~self._lone[rows]
            yield rows[kept], cells[kept], points[kept], heights[kept]

    def terrain(self) -> tuple[np.ndarray, np.ndarray]:
        """The altitude at the middle of every pixel, and which have points; both [H, W]."""
        counts, mean = np.zeros(self.grid.shape, np.int32), np.zeros(self.grid.shape)
        offsets = np.zeros((2, *self.grid.shape), np.float32)
        totals: list[np.ndarray] = [counts, mean, *offsets]
        for _, cells, points, heights in self.chunks():
            terms = 1, points[:, 2] - heights, *(self.grid.positions(points) % 1 - 0.5)
            for total, term in zip(totals, terms, strict=True):
                np.add.at(total.ravel(), cells, np.asarray(term, total.dtype))
        with np.errstate(invalid="ignore"):
            mean /= counts
            offsets /= counts
        terrain = filled(mean)
        if min(counts.shape) > 1:
            # A pixel's points lie off its middle, which matters on a slope.
            for _ in range(2):
                terrain = mean - sum(np.gradient(terrain, axis=n) * offsets[n] for n in (0, 1))
                terrain = filled(terrain)
        return terrain, counts > 0

    def height_field(self) -> dict[str, np.ndarray]:
        """For the cloud; the last thing to ask of this."""
        for rows in blocks(self.count):
            self._heights[rows] /= self._scale[2]
        return {HEIGHT: self._heights}

    def write_lengths(self, path: Path, metres: np.ndarray, valid: np.ndarray) -> None:
        unit = {1.0: "metre", 0.3048: "foot", 0.3048006: "US survey foot"}.get(self._scale[2])
        self._write(path, np.where(valid, metres / self._scale[2], np.nan), np.nan, unit)

    def write_shares(self, path: Path, shares: np.ndarray, valid: np.ndarray) -> None:
        self._write(path, np.where(valid, shares, np.nan), np.nan)

    def write_mask(self, path: Path, mask: np.ndarray, valid: np.ndarray) -> None:
        self._write(path, np.where(valid, mask, _NO_MASK), _NO_MASK)

    def write_mesh(self, path: Path, terrain: np.ndarray, layer: Layer) -> None:
        parts = mesh_parts(terrain, layer, self.grid)
        write_ply_parts(path, ((own / self._scale, faces) for own, faces in parts), self.crs)

    def _write(
        self, path: Path, values: np.ndarray, nodata: float, unit: str | None = None
    ) -> None:
        grid = self.grid.raster_grid(self.crs.to_wkt() if self.crs else None)
        grid = replace(grid, transform=tuple(grid.transform / self._scale[:2].repeat(3)))
        dtype = np.uint8 if nodata == _NO_MASK else np.float32
        with new_geotiff(path, grid, [path.stem], dtype, nodata) as data:
            data.write(values.astype(dtype), 1)
            data.units = [unit or ""]
            add_overviews(data)

    def _chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        for block in blocks(self.count):
            rows = block.start + np.flatnonzero(~np.isnan(self._heights[block]))
            yield rows, self._points[rows] * self._scale, self._heights[rows]
