"""The way back from the metres that points are read in to their file's own coordinates."""

from pathlib import Path

import numpy as np

from geolearn.io.points import ReadOptions
from geolearn.io.points.formats import open_points
from geolearn.io.points.tiles import frame_of, frame_sample
from geolearn.solvers.points.ground_grid import GroundGrid
from geolearn.structures import Grid

# Each gains a factor of the Earth's radius over the distance from the file's first points.
_ITERATIONS = 6


class MapFrame:
    """Of a point file. `crs` is its horizontal one as WKT, or None."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        with open_points(path, options) as file:
            samples = (frame_sample(file.coordinates(own)) for own in file.chunks(file.axes))
            sample = next((own for own in samples if len(own)), None)
            crs = file.crs
            self._to_metres = None if sample is None else frame_of(file, sample)
        crs = crs.sub_crs_list[0] if crs and crs.is_compound else crs
        self.crs = crs.to_wkt() if crs and not crs.is_geocentric else None
        if sample is None or (crs and crs.is_geocentric):
            self._to_metres = None
        else:
            self._start = np.median(sample[:, :2], axis=0)
            step = 1e-5 if crs and crs.is_geographic else 1.0
            moved = self._metres(self._start + step * np.eye(3, 2))
            self._per_metre = step * np.linalg.inv(moved[:2] - moved[2])

    def in_file(self, xy: np.ndarray) -> np.ndarray:
        """float64 [N, 2] for `xy` in metres. Those of a geocentric file stay as they are."""
        if self._to_metres is None or not len(xy):
            return xy
        found = np.tile(self._start, (len(xy), 1))
        for _ in range(_ITERATIONS):
            found += (xy - self._metres(found)) @ self._per_metre
        return found

    def grid(self, ground: GroundGrid) -> Grid:
        """The cells of `ground`, which must be small beside the Earth."""
        across, down = ground.width * ground.size, ground.height * ground.size
        corners = np.array([[across, 0], [0, -down], [0, 0]]) + np.array(
            [ground.west, ground.north]
        )
        right, below, first = self.in_file(corners)
        columns = (right - first) / ground.width, (below - first) / ground.height, first
        return Grid(tuple(np.column_stack(columns).ravel().tolist()), *ground.shape, self.crs)

    def _metres(self, xy: np.ndarray) -> np.ndarray:
        assert self._to_metres is not None
        return self._to_metres(np.column_stack([xy, np.zeros(len(xy))]))[:, :2]
