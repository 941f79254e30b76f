"""Rectangles that share out a cloud's points evenly."""

import math
from collections.abc import Iterator

import numpy as np

# A margin may bring a tile up to this many times the size of a full core.
_MOST_WITH_MARGIN = 1.5


class Tiling:
    """Covers the plane with rectangles that hold `most` points of `sample` [S, 2] at most.

    Each has a margin of `margin`, or less where that would hold too many points.
    """

    def __init__(self, sample: np.ndarray, most: int, margin: float) -> None:
        # Each [tiles, 2, 2]: the lower corner, which belongs to the tile, and the upper one.
        self._cores = np.array(list(_divide(sample, np.array([[-np.inf] * 2, [np.inf] * 2]), most)))
        self._padded = np.array([_padded(core, sample, most, margin) for core in self._cores])

    def __len__(self) -> int:
        return len(self._cores)

    def assign(self, xy: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each tile with some of `xy` [N, 2]: its number, their indices, and which are core."""
        if not len(xy):
            return
        near = (self._padded[:, 0] <= xy.max(axis=0)) & (self._padded[:, 1] > xy.min(axis=0))
        for tile in np.flatnonzero(near.all(axis=1)).tolist():
            members = np.flatnonzero(_inside(xy, self._padded[tile]))
            if len(members):
                yield tile, members, _inside(xy[members], self._cores[tile])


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
        if len(sample) <= _MOST_WITH_MARGIN * most:
            return box
        margin *= 0.75
    return core


def _inside(xy: np.ndarray, box: np.ndarray) -> np.ndarray:
    x, y = xy.T
    return (x >= box[0, 0]) & (x < box[1, 0]) & (y >= box[0, 1]) & (y < box[1, 1])
