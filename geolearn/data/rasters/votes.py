"""A pixel's votes for the classes of its neighbours, summed exactly however a map is cut."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geolearn.io.rasters.grids import Box
from geolearn.structures import Window

# How far a pixel's votes may reach.
VOTE_MARGIN = 8


class Votes(NamedTuple):
    """A block's part of a map, which is added to its neighbours' rather than blended.

    Attributes:
        planes: [K + 1, h, w] over `window_around` it: the votes, then which pixels have a value.
        weights: [K], of each class's votes.
    """

    planes: np.ndarray
    weights: np.ndarray


def window_around(scene: str, box: Box, shape: tuple[int, int]) -> Window:
    """The pixels that the votes of a block can reach, in a scene of that `shape`."""
    top, left = (max(start - VOTE_MARGIN, 0) for start in box[:2])
    (bottom, cell_bottom), (right, cell_right) = (
        (size, size) if end == size else (min(end + VOTE_MARGIN, size), end - VOTE_MARGIN)
        for end, size in zip(box[2:], shape, strict=True)
    )
    return Window(
        scene, top, left, bottom - top, right - left, cell_bottom - top, cell_right - left
    )


def spread_votes(
    shares: np.ndarray, box: Box, window: Window, radius: int, scale: int | None = None
) -> np.ndarray:
    """float32 [C, h, w] over the `window`: the `shares` of a block's pixels under a pyramid.

    They are rounded to whole numbers first, by default as fine as float32 can sum exactly, so
    that a map does not depend on how it was cut.
    """
    votes = np.rint(shares * np.float32(scale or 2**24 // (radius + 1) ** 4))
    top, left = VOTE_MARGIN - box[0] + window.row, VOTE_MARGIN - box[1] + window.column
    wide = np.pad(votes, ((0, 0), *[(VOTE_MARGIN + radius,) * 2] * 2))
    for axis in (1, 1, 2, 2) if radius else ():
        first, second, *others = np.moveaxis(sliding_window_view(wide, radius + 1, axis), 3, 0)
        wide = first + second
        for other in others:
            wide += other
    return wide[:, top : top + window.height, left : left + window.width]
