"""Labels as runs of pixels, whose memory follows their outlines rather than their area."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from geolearn.io.rasters.grids import Box

_ROW = 2**32


@dataclass(frozen=True, eq=False)
class Runs:
    """Run n gives `value[n]` to the pixels of `row[n]` from `start[n]` up to `stop[n]`.

    All are int64 [N], sorted by row and start.
    """

    row: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, top: int, left: int) -> Self:
        """From `values` [H, W], below 0 where there are none, whose corner is at that pixel."""
        framed = np.pad(values, ((0, 0), (1, 1)), constant_values=-1)
        rows, columns = np.nonzero(framed[:, 1:] != framed[:, :-1])
        own = framed[rows, columns + 1].astype(np.int64)
        kept = np.flatnonzero(own >= 0)
        return cls(rows[kept] + top, columns[kept] + left, columns[kept + 1] + left, own[kept])

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> Self:
        empty = np.zeros(0, np.int64)
        arrays = zip((empty,) * 4, *(part._arrays for part in parts), strict=True)
        runs = cls(*map(np.concatenate, arrays))
        return runs[np.argsort(runs.row * _ROW + runs.start)]

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, index: np.ndarray | slice) -> Self:
        return type(self)(*(array[index] for array in self._arrays))

    @property
    def lengths(self) -> np.ndarray:
        return self.stop - self.start

    def inside(self, box: Box, margin: int = 0) -> Self:
        """Their parts that lie in the box, or within `margin` of it."""
        top, left, bottom, right = np.add(box, [-margin, -margin, margin, margin])
        own = self[slice(*np.searchsorted(self.row, [top, bottom]))]
        own = own[own.stop.clip(max=right) > own.start.clip(min=left)]
        return type(self)(own.row, own.start.clip(min=left), own.stop.clip(max=right), own.value)

    def pixels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, column and value of each."""
        run, step = spans(self.lengths)
        return self.row[run], self.start[run] + step, self.value[run]

    def cut(self, sides: np.ndarray | int, shifts: np.ndarray | int = 0) -> tuple[Self, np.ndarray]:
        """Split at `shifts` plus multiples of `sides`. Also gives the run that each part is of."""
        sides, shifts = (np.broadcast_to(own, len(self)) for own in (sides, shifts))
        first = (self.start - shifts) // sides
        run, step = spans((self.stop - 1 - shifts) // sides - first + 1)
        edge, own = (first[run] + step) * sides[run] + shifts[run], self[run]
        start, stop = np.maximum(own.start, edge), np.minimum(own.stop, edge + sides[run])
        return type(self)(own.row, start, stop, own.value), run

    def contacts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair of runs that touch, and along how many sides of pixels: none at a corner."""
        starts, stops = (self.row * _ROW + own for own in (self.start, self.stop))
        first = np.searchsorted(stops, starts + _ROW)
        upper, step = spans(np.searchsorted(starts, stops + _ROW, side="right") - first)
        lower = first[upper] + step
        shared = np.minimum(self.stop[upper], self.stop[lower])
        shared -= np.maximum(self.start[upper], self.start[lower])
        before = np.flatnonzero(stops[:-1] == starts[1:])
        return np.r_[upper, before], np.r_[lower, before + 1], np.r_[shared, np.ones_like(before)]

    def blocks(self, side: int, margin: int) -> set[tuple[int, int]]:
        """The corners of the squares that come within `margin` of a run."""
        wide = type(self)(self.row, self.start - margin, self.stop + margin, self.value)
        parts, _ = wide.cut(side)
        keys = [
            (parts.row + shift) // side * _ROW + parts.start // side + 1
            for shift in (-margin, margin)
        ]
        return {(key // _ROW * side, (key % _ROW - 1) * side) for key in np.unique(keys).tolist()}

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.row, self.start, self.stop, self.value


def spans(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each index as often as it counts, and 0, 1, ... within each."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (counts.cumsum() - counts)[index]
