"""Rectangles that share out a cloud's points evenly."""

import math
from collections.abc import Iterator

import numpy as np

# A margin may bring a tile up to this many times the size of a full core.
MOST_WITH_MARGIN = 1.5


class Tiling:
    """Covers the plane with rectangles that hold `most` points of `sample` [S, 2] at most.

    Each has a margin of `margin`, or less where that would hold too many points.
    """

    def __init__(self, sample: np.ndarray, most: int, margin: float) -> None:
        # Each [tiles, 2, 2]: the lower corner, which belongs to the tile, and the upper one.
        self._cores = np.array(list(_divide(sample, np.array([[-np.inf] * 2, [np.inf] * 2]), most)))
        self._padded = self._cores + np.array([[-margin], [margin]])
        for tile, near in list(_members(sample, self._padded)):
            self._padded[tile] = _padded(self._cores[tile], sample[near], most, margin)

    def __len__(self) -> int:
        return len(self._cores)

    def assign(self, xy: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each tile with some of `xy` [N, 2]: its number, their indices, and which are core."""
        for tile, members in _members(xy, self._padded):
            yield tile, members, _inside(xy[members], self._cores[tile])


def _members(xy: np.ndarray, boxes: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each box with some of `xy` [N, 2]: its number, and their indices.

    By halves, as boxes that follow each other lie together. Trying each point on each box would
    take a time that grows with the square of a file's size.
    """
    pending = [(0, len(boxes), np.arange(len(xy)))]
    while pending:
        start, stop, rows = pending.pop()
        around = np.array([boxes[start:stop, 0].min(axis=0), boxes[start:stop, 1].max(axis=0)])
        if not len(rows := rows[_inside(xy.take(rows, axis=0), around)]):
            continue
        if (middle := (start + stop) // 2) == start:
            yield start, rows
        else:
            pending += [(middle, stop, rows), (start, middle, rows)]


def _divide(sample: np.ndarray, box: np.ndarray, most: int) -> Iterator[np.ndarray]:
    tiles = math.ceil(len(sample) / most)
    if tiles > 1:
        spread = np.subtract(*np.percentile(sample, [95, 5], axis=0))
        for axis in np.argsort(-spread):
            values = np.sort(sample[:, axis])
            above_least = values[values > values[0]]
            if not len(above_least):
                continue
            cut = max(values[len(values) * (tiles // 2) // tiles], above_least[0])
            lower, upper = box.copy(), box.copy()
            lower[1, axis] = upper[0, axis] = cut
            yield from _divide(sample[sample[:, axis] < cut], lower, most)
            yield from _divide(sample[sample[:, axis] >= cut], upper, most)
            return
    yield box


def _padded(core: np.ndarray, sample: np.ndarray, most: int, margin: float) -> np.ndarray:
    for _ in range(30):
        box = core + np.array([[-margin], [margin]])
        sample = sample[_inside(sample, box)]
        if len(sample) <= MOST_WITH_MARGIN * most:
            return box
        margin *= 0.75
    return core


def _inside(xy: np.ndarray, box: np.ndarray) -> np.ndarray:
    x, y = xy.T
    return (x >= box[0, 0]) & (x < box[1, 0]) & (y >= box[0, 1]) & (y < box[1, 1])
