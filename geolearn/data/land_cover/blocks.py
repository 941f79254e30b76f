"""An image as blocks that do not overlap, and reading those with a margin."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from geolearn.io.rasters import grids
from geolearn.io.rasters.grids import Box
from geolearn.io.rasters.images import Image
from geolearn.structures import Grid, RadarScene, Raster

_SWATH_BYTES = 192 * 2**20
_SWATH_ROWS = 2
_VALUES_SAMPLED_WHOLE = 2**23
_SAMPLE_SIDE, _SAMPLES_ACROSS = 96, 5
_LEAST_SAMPLED = 1000


def boxes_in(box: Box, side: int) -> list[Box]:
    """Squares from its corner on, row by row."""
    top, left, bottom, right = box
    corners = product(range(top, bottom, side), range(left, right, side))
    return [(r, c, min(r + side, bottom), min(c + side, right)) for r, c in corners]


def whole(grid: Grid) -> Box:
    return 0, 0, grid.height, grid.width


def grown(box: Box, grid: Grid, margin: int) -> Box:
    return grids.clipped(box, grid, margin) or box


def within(box: Box, outer: Box) -> tuple[slice, slice]:
    """Picks the pixels of `box` from those of `outer`."""
    top, left = outer[:2]
    return slice(box[0] - top, box[2] - top), slice(box[1] - left, box[3] - left)


class BlockReader:
    """Reads the `wanted` blocks of an image, or all of them, fastest in the order of `boxes`.

    There, each comes after those above it and to its left. Blocks are read in wide swaths, as a
    file's strips span its width and a margin reaches into the next tiles.
    """

    def __init__(
        self, image: Image, side: int, margin: int, wanted: Iterable[Box] | None = None
    ) -> None:
        self._image, self._margin = image, margin
        every = boxes_in(whole(image.grid), side)
        kept = set(every if wanted is None else wanted)
        across = max(_SWATH_BYTES // (4 * len(image.bands) * _SWATH_ROWS * side**2), 1)
        swaths: dict[tuple[int, int], list[Box]] = {}
        for box in filter(kept.__contains__, every):
            key = box[0] // side // _SWATH_ROWS, box[1] // side // across
            swaths.setdefault(key, []).append(box)
        self._read_with: dict[Box, Box] = {}
        for _, boxes in sorted(swaths.items()):
            corners = np.array(boxes)
            around = (*corners[:, :2].min(axis=0).tolist(), *corners[:, 2:].max(axis=0).tolist())
            worthwhile = 2 * len(boxes) > len(boxes_in(around, side))
            self._read_with |= {box: around if worthwhile else box for box in boxes}
        self.boxes = list(self._read_with)
        self._held: dict[Box, np.ndarray] = {}

    def read(self, box: Box) -> tuple[np.ndarray, tuple[slice, slice]]:
        """The block's bands with their margin, and what picks the block from those."""
        grid = self._image.grid
        swath, own = (grown(b, grid, self._margin) for b in (self._read_with[box], box))
        if swath not in self._held:
            self._held.clear()
            self._held[swath] = self._image.read(swath)
        values = self._held[swath][:, *within(own, swath)].copy()
        if box == self.boxes[-1]:
            self._held.clear()
        return values, within(box, own)


def sample_of(image: Image) -> list[Raster | RadarScene]:
    """All of a small image, or squares spread over a large one. Labels have no say in it."""
    grid = image.grid
    if grid.height * grid.width * max(len(image.bands), 8) <= _VALUES_SAMPLED_WHOLE:
        return [image.structure(image.read(whole(grid)))]
    found, pixels = [], 0
    for number, box in enumerate(_spread_squares(grid)):
        if number >= _SAMPLES_ACROSS**2 and pixels >= _LEAST_SAMPLED:
            break
        values = image.read(box)
        known = int(np.isfinite(values).any(axis=0).sum())
        pixels += known
        found += [image.structure(values)] * (known > 0 or not number)
    return found


def _spread_squares(grid: Grid) -> Iterator[Box]:
    """Ever denser, for an image that is mostly gaps."""
    for across in (_SAMPLES_ACROSS, 4 * _SAMPLES_ACROSS):
        rows, columns = (
            sorted(
                {(2 * n + 1) * max(size - _SAMPLE_SIDE, 0) // (2 * across) for n in range(across)}
            )
            for size in (grid.height, grid.width)
        )
        for row, column in product(rows, columns):
            yield grown((row, column, row + _SAMPLE_SIDE, column + _SAMPLE_SIDE), grid, 0)
