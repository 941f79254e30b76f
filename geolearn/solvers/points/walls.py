"""Smooth patches of a raster of lowest heights that end in walls: roofs, and the tops of cliffs.

Rasters hold a height per cell in metres, and NaN where it is unknown.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from geolearn.solvers.graphs.components import components

# A roof of any size is a smooth patch with walls, this high or more, on most of its outline.
WALL, _WALLED_SHARE = 1.5, 0.75
# A patch at the edge of the tile may be the top of a cliff, if its rim falls this far within that
# distance. It is, from so many square metres on, if crowns cover this share of it away from the
# rim; or if most of the rim is no wall but a face that goes on falling for some cells.
_CLIFF, _RIM = 8.0, 6.0
_WOODED_AREA, _WOODED_SHARE, _CROWN, _GAP_CELLS = 500.0, 0.01, 2.0, 6
_BARE_AREA, _FACE_CELLS = 1500.0, 3


def _patches(floor: np.ndarray, cell: float) -> tuple[np.ndarray, ...]:
    """The smooth patch of each cell, flattened; and the two cells and the step of each wall."""
    index = np.arange(floor.size).reshape(floor.shape)
    first = np.concatenate([index[:-1].ravel(), index[:, :-1].ravel()])
    second = np.concatenate([index[1:].ravel(), index[:, 1:].ravel()])
    step = floor.flat[first] - floor.flat[second]
    wall = max(WALL, cell)
    smooth, broken = abs(step) < wall, abs(step) >= wall
    patch = components(floor.size, first[smooth], second[smooth])[1]
    return patch, first[broken], second[broken], step[broken]


def roofs(floor: np.ndarray, cell: float) -> np.ndarray:
    """The cells of patches that end in walls, which catches what is too wide for the openings."""
    patch, first, second, step = _patches(floor, cell)
    count = patch.max() + 1
    upper = patch[np.where(step > 0, first, second)]
    lower = patch[np.where(step > 0, second, first)]
    down, up = (np.bincount(side[upper != lower], minlength=count) for side in (upper, lower))
    # A terrace has a wall on one side. A building in the corner of a tile still shows two.
    walled = down >= 1.8 * np.sqrt(np.bincount(patch))
    return (walled & (down > _WALLED_SHARE * (down + up)))[patch].reshape(floor.shape)


def plateaus(floor: np.ndarray, top: np.ndarray, raised: np.ndarray, cell: float) -> np.ndarray:
    """The cells of patches that seem `raised`, but are the land above a cliff."""
    patch = _patches(np.where(raised, floor, np.nan), cell)[0].reshape(floor.shape)
    count, wall = patch.max() + 1, max(WALL, cell)

    def cells(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(patch[chosen], minlength=count)

    known = ~np.isnan(floor)
    sizes, outside = cells(known), ~ndimage.binary_fill_holes(known)
    at_edge = cells(ndimage.binary_dilation(outside, iterations=2, border_value=1)) > 0
    suspect = at_edge & (sizes * cell**2 >= _WOODED_AREA)
    if not suspect.any():
        return suspect[patch]
    rims, faces = np.zeros(count), np.zeros(count)
    rim = np.zeros(floor.shape, bool)
    for turns in range(4):
        turned = np.pad(np.rot90(floor, turns), ((0, 0), (0, _FACE_CELLS)), constant_values=np.nan)
        drops = sliding_window_view(-np.diff(turned), _FACE_CELLS, axis=1)
        first = np.rot90(drops[..., 0] >= wall, -turns)
        every = first & np.rot90(drops.min(axis=2) >= wall / 2, -turns)
        rims, faces, rim = rims + cells(first), faces + cells(every), rim | first
    window = 2 * max(round(_RIM / cell), 1) + 1
    fall = floor - ndimage.minimum_filter(np.nan_to_num(floor, nan=np.inf), window)
    suspect &= cells(rim & (fall > _CLIFF)) > cells(rim) / 2
    rim = ndimage.maximum_filter(rim & suspect[patch], window)
    # The laser does not reach the ground in every cell of a crown. Walls and masts are too thin.
    leafy = (top - floor > _CROWN) | (sizes[patch] <= _GAP_CELLS)
    crowns = ndimage.binary_opening(leafy & ~outside, np.ones((3, 3))) & (top - floor > _CROWN)
    wooded = cells(crowns & ~rim) > _WOODED_SHARE * sizes
    bare = (sizes * cell**2 >= _BARE_AREA) & (faces > rims / 2)
    return (suspect & (wooded | bare))[patch]
