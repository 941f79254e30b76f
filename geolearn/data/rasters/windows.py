"""A scene as overlapping windows, read in blocks of bounded size."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from geolearn.io.rasters.grids import Box
from geolearn.io.series.image_scene import Scene
from geolearn.structures import Grid, ImageSeries, Window

# Windows start at multiples of this, so that a network halves all of them alike.
_ALIGNMENT = 8
_BLOCK_BYTES = 256 * 2**20
# In pixels. With few dates and bands, a larger block would be read no faster.
_LONGEST_BLOCK = 1056


@dataclass(frozen=True)
class Windows:
    """Squares of `size` pixels that share `overlap` with each neighbour."""

    size: int
    overlap: int

    def __post_init__(self) -> None:
        if not 0 <= 2 * self.overlap <= self.size or self.size < 16 or self._stride % _ALIGNMENT:
            raise ValueError(
                "window must be 16 or more and at least twice the overlap, and exceed it by a "
                f"multiple of {_ALIGNMENT}; not {self.size} and {self.overlap}"
            )

    def over(self, name: str, grid: Grid) -> list[Window]:
        """All of a scene's windows, row by row."""
        return next(self._blocks(name, grid, max(grid.shape)))

    def read(
        self, scene: Scene, wanted: Callable[[Window], bool] = lambda _: True
    ) -> Iterator[tuple[Window, dict[str, ImageSeries]]]:
        """The `wanted` windows with their images, each after those above it and to its left."""
        depth = sum(len(scene.dates[name]) * len(bands) for name, bands in scene.bands.items())
        side = min(math.isqrt(_BLOCK_BYTES // (4 * max(depth, 1))), _LONGEST_BLOCK)
        for block in self._blocks(
            scene.name, scene.grid, max((side - self.overlap) // self._stride, 1)
        ):
            if windows := list(filter(wanted, block)):
                boxes = np.array([box_of(window) for window in windows])
                top, left = boxes[:, :2].min(axis=0).tolist()
                images = scene.read((top, left, *boxes[:, 2:].max(axis=0).tolist()))
                for window, (a, b, c, d) in zip(
                    windows, boxes - [top, left, top, left], strict=True
                ):
                    yield (
                        window,
                        {
                            n: replace(s, values=s.values[:, a:c, b:d].copy())
                            for n, s in images.items()
                        },
                    )
                del images

    @property
    def _stride(self) -> int:
        return self.size - self.overlap

    def _blocks(self, name: str, grid: Grid, count: int) -> Iterator[list[Window]]:
        rows, columns = self._spans(grid.height), self._spans(grid.width)
        for top, left in product(range(0, len(rows), count), range(0, len(columns), count)):
            pairs = product(rows[top : top + count], columns[left : left + count])
            yield [
                Window(name, row, column, height, width, down, across, above, before, self.overlap)
                for (row, height, down, above), (column, width, across, before) in pairs
            ]

    def _spans(self, length: int) -> list[tuple[int, int, int, int]]:
        """Along one axis, each window's start, extent, cell and lead."""
        *starts, last = range(0, max(length - self.overlap, 1), self._stride)
        lead = min(-(-(last + self.size - length) // _ALIGNMENT) * _ALIGNMENT, last)
        inner = [(start, self.size, self._stride, 0) for start in starts]
        return [*inner, (last, length - last, length - last, lead)]


def box_of(window: Window) -> Box:
    """All that is read for a window."""
    top, left = window.row - window.lead_rows, window.column - window.lead_columns
    return top, left, window.row + window.height, window.column + window.width


def without_lead(window: Window) -> tuple[slice, slice]:
    """Picks the pixels that a window speaks for from all that was read."""
    return slice(window.lead_rows, None), slice(window.lead_columns, None)


def cell_of(window: Window) -> tuple[slice, slice]:
    """Picks a window's cell from the pixels that it speaks for."""
    return slice(window.cell_height), slice(window.cell_width)
