"""Joining the predictions of overlapping windows, without seams."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geolearn.data.rasters.votes import Votes
from geolearn.data.rasters.windows import cell_of
from geolearn.structures import Window


class WindowParcels(NamedTuple):
    """`numbers` int [h, w] from 1, 0 for none; parcel n has `classes[n - 1]` and that score."""

    numbers: np.ndarray
    classes: np.ndarray
    scores: np.ndarray


class WindowPrediction(NamedTuple):
    """`probabilities` [K, h, w], all zero where no date has a value; and a model's `parcels`."""

    probabilities: np.ndarray
    parcels: WindowParcels | None = None


class Stitched(NamedTuple):
    """What a window settles.

    Attributes:
        classes, confidence: of its cell; the class is -1 for a pixel without values.
        probabilities: [K, h, w] of its cell, all zero for a pixel without values.
        parcels: the window's own, less the pixels that earlier windows gave to theirs.
    """

    classes: np.ndarray
    confidence: np.ndarray
    probabilities: np.ndarray
    parcels: WindowParcels | None


class Mosaic:
    """Takes a scene's windows, each after those above it and to its left.

    It keeps only the strips that wait for a later window.
    """

    def __init__(self) -> None:
        self._scene = ""
        self._blend, self._taken = Strips(), Strips()

    def add(self, window: Window, prediction: WindowPrediction | Votes) -> Stitched:
        if window.scene != self._scene:
            self._scene, self._blend, self._taken = window.scene, Strips(), Strips()
        if isinstance(prediction, Votes):
            sums = self._blend.add(window, prediction.planes)
            weighted = sums[:-1] * prediction.weights[:, None, None]
            return Stitched(*_winners(weighted * (sums[-1] > 0)), None)
        sums = self._blend.add(window, prediction.probabilities * blend_weights(window))
        classes, confidence, probabilities = _winners(sums)
        if prediction.parcels is None:
            return Stitched(classes, confidence, probabilities, None)

        numbers, own_classes, scores = prediction.parcels
        free = self._taken.waiting(window, 2)[0] == 0
        areas, left = (
            np.bincount(n, minlength=len(scores) + 1) for n in (numbers.ravel(), numbers[free])
        )
        numbers = np.where(free & (2 * left > areas)[numbers], numbers, 0)
        painted = np.stack([np.r_[0, own_classes + 1], np.r_[0, scores]])[:, numbers]
        in_parcel, score = self._taken.add(window, painted.astype(np.float32))
        return Stitched(
            np.where(in_parcel > 0, in_parcel.astype(int) - 1, classes),
            np.where(in_parcel > 0, score, confidence),
            probabilities,
            WindowParcels(numbers, own_classes, scores),
        )


class Strips:
    """Sums of arrays [C, h, w], each from the corner of a cell that is not finished yet."""

    def __init__(self) -> None:
        self._by_corner: dict[tuple[int, int], list[np.ndarray]] = {}

    def add(self, window: Window, values: np.ndarray) -> np.ndarray:
        """Returns the finished sum over the window's cell."""
        own = values + self.waiting(window, len(values))
        for corner, rows, columns in _quarters(window):
            self._by_corner.setdefault(corner, []).append(values[:, rows, columns].copy())
        del self._by_corner[window.row, window.column]
        return own[:, *cell_of(window)]

    def waiting(self, window: Window, channels: int) -> np.ndarray:
        """What earlier windows left within this one."""
        total = np.zeros((channels, window.height, window.width), np.float32)
        for corner, rows, columns in _quarters(window):
            quarter = total[:, rows, columns]
            for strip in self._by_corner.get(corner, []):
                height, width = np.minimum(strip.shape, quarter.shape)[1:]
                quarter[:, :height, :width] += strip[:, :height, :width]
        return total


def blend_weights(window: Window) -> np.ndarray:
    """float32 [h, w]. Those of the windows over a pixel add up to one."""
    down = _weights(window.row, window.height, window.cell_height, window.overlap)
    return down[:, None] * _weights(window.column, window.width, window.cell_width, window.overlap)


def _winners(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of `sums` [K, h, w], the class with the most or -1 for none, its share, and all shares."""
    total = sums.sum(axis=0)
    shares = sums / np.where(total > 0, total, 1)
    return np.where(total > 0, sums.argmax(axis=0), -1), shares.max(axis=0), shares


def _quarters(window: Window) -> Iterator[tuple[tuple[int, int], slice, slice]]:
    """The window's own cell, and its parts in the three next to it."""
    for rows in (slice(0, window.cell_height), slice(window.cell_height, window.height)):
        for columns in (slice(0, window.cell_width), slice(window.cell_width, window.width)):
            if rows.start < rows.stop and columns.start < columns.stop:
                yield (window.row + rows.start, window.column + columns.start), rows, columns


def _weights(start: int, extent: int, cell: int, overlap: int) -> np.ndarray:
    """Along one axis. Flat at a window's rim, where it sees least; neighbours' add up to one."""
    share = np.linspace(0, 1, 2 * overlap + 1, dtype=np.float32)[1::2]
    rise = share**3 / (share**3 + (1 - share) ** 3)
    weights = np.ones(extent, np.float32)
    if start:
        weights[:overlap] = rise
    if cell < extent:
        weights[cell:] = rise[::-1]
    return weights
