"""Square cells on the ground, and the points that fall into them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geolearn.solvers.points.groups import column_numbers
from geolearn.structures import Grid

_FINEST_PIXEL, _COARSEST_PIXEL, _POINTS_PER_PIXEL, _BLOCK = 0.25, 16.0, 4, 3


@dataclass(frozen=True)
class GroundGrid:
    """`height` rows from `north` down and `width` columns from `west`, of cells `size` wide."""

    west: float
    north: float
    size: float
    height: int
    width: int

    @classmethod
    def covering(cls, xy: np.ndarray, size: float) -> Self:
        """The least grid over `xy` [N, 2 or more] whose lines lie at multiples of `size`.

        Such grids share their cells wherever they overlap.
        """
        columns, rows = np.floor(xy[:, 0] / size), np.floor(-xy[:, 1] / size)
        shape = (int(np.ptp(own)) + 1 for own in (rows, columns))
        return cls(float(columns.min() * size), float(-rows.min() * size), size, *shape)

    @classmethod
    def around(cls, centre: np.ndarray | tuple[float, float], size: float, side: int) -> Self:
        """`side` by `side` cells."""
        half = side * size / 2
        return cls(float(centre[0] - half), float(centre[1] + half), size, side, side)

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    def __len__(self) -> int:
        return self.height * self.width

    def positions(self, xy: np.ndarray) -> np.ndarray:
        """float64 [2, N]: row and column, with a cell's centre at a half."""
        x, y = xy[:, 0].astype(np.float64), xy[:, 1].astype(np.float64)
        size = self.size
        return np.stack([_lines(self.north / size) - y / size, x / size - _lines(self.west / size)])

    def cells(self, xy: np.ndarray) -> np.ndarray:
        """int64 [N]: the cell of each point, counted row by row; -1 outside."""
        rows, columns = np.floor(self.positions(xy))
        inside = (rows >= 0) & (rows < self.height) & (columns >= 0) & (columns < self.width)
        return np.where(inside, rows * self.width + columns, -1).astype(np.int64)

    def centres(self) -> np.ndarray:
        """float64 [cells, 2]."""
        rows, columns = np.indices(self.shape).reshape(2, -1) + 0.5
        return np.stack([self.west + columns * self.size, self.north - rows * self.size], axis=1)

    def raster_grid(self, crs: str | None = None) -> Grid:
        return Grid((self.size, 0.0, self.west, 0.0, -self.size, self.north), *self.shape, crs)


def _lines(count: float) -> float:
    """A whole number of cells stays one, or rounding could push a point out of its grid."""
    return round(count) if abs(count - round(count)) < 1e-6 else count


def pixel_size_for(points: np.ndarray) -> float:
    """The least of 0.25, 0.5, 1, 2... metres at which a pixel holds four of `points` [N, 2+]."""
    size = _FINEST_PIXEL
    # The area is counted in blocks of pixels, so that the empty pixels among them count too.
    while size < _COARSEST_PIXEL:
        if len(points) >= _POINTS_PER_PIXEL * _BLOCK**2 * column_numbers(points, _BLOCK * size)[1]:
            break
        size *= 2
    return size
