"""A ground surface from points alone, by progressive opening (Pingel et al., ISPRS J. 2013).

Rasters here hold a height per cell in metres, and NaN where it is unknown.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from geolearn.solvers.points import walls
from geolearn.solvers.points.groups import group_min

# In metres. An object is cut off once a window outgrows it, if it then drops by more than the
# roughness plus the slope times the window's radius, or by a storey more than a hillside would.
_ROUGHNESS, _SLOPE, _STOREY, _HILLSIDE = 0.15, 0.15, 3.0, 0.7
_LARGEST_RADIUS = 40.0
# A cell this far below its neighbours holds noise if hardly any around it share its level, or if
# it lies deeper under them than any tree is tall.
_PIT_DEPTH, _PIT_RADIUS_CELLS, _PIT_COMPANY, _TALLEST_TREE = 1.0, 7, 4, 100.0
# Wider windows take no notice of narrow pits, or one would make an object of all else.
_RADIUS_OF_PITS = 6.0
# A cell this near to the surface is ground after all; more is allowed where the surface rises.
_REGROW_HEIGHT, _REGROW_SHARE_OF_RISE, _REGROW_ROUNDS = 0.25, 0.35, 3
_WIDEST_GAP_CELLS = 32


def height_above_ground(points: np.ndarray, spacing: float) -> np.ndarray:
    """float32 [N], in metres, for `points` [N, 3] that lie about `spacing` metres apart."""
    if not len(points):
        return np.zeros(0, np.float32)
    position, cell = _raster_positions(points, max(1.5 * spacing, min(1.0, 20 * spacing)))
    shape = tuple(position.max(axis=1).astype(int) + 1)
    cell_of_point = np.ravel_multi_index(tuple(position.astype(int)), shape)
    z = points[:, 2].astype(np.float64)
    # On a slope, the lowest point of a cell is found along the slope's normal.
    # Not by a matrix product, after which BLAS would keep a core spinning.
    z -= np.einsum("a,an->n", _mean_slope(_lowest(z, cell_of_point, shape)[0]), position)
    floor, lowest = _lowest(z, cell_of_point, shape)
    pits = _pits(floor)
    floor[pits & ~pits.all(where=~np.isnan(floor))] = np.nan
    known = ~np.isnan(floor)
    floor_positions = position[:, lowest[known]]

    raised = _objects(floor, cell) | walls.roofs(floor, cell)
    top = -_lowest(-z, cell_of_point, shape)[0]
    if (plateaus := walls.plateaus(floor, top, raised, cell)).any():
        # Without the brink, or all else would again stand on its lower cells.
        inland = plateaus & (
            ndimage.morphological_gradient(filled(floor), 3) < max(walls.WALL, cell)
        )
        raised[plateaus] = _objects(np.where(inland, floor, np.nan), cell)[plateaus]
    surface = filled(np.where(raised, np.nan, floor))
    for _ in range(_REGROW_ROUNDS):
        # The lowest points lie off their cells' centres, and openings shave ridges and banks.
        above = np.full(shape, np.nan)
        above[known] = floor[known] - _sampled(surface, floor_positions)
        rise = np.minimum(ndimage.morphological_gradient(surface, 3) / 2, cell)
        near = above < _REGROW_HEIGHT + _REGROW_SHARE_OF_RISE * rise
        surface = filled(np.where(near, surface + above, np.nan), surface)
    return (z - _sampled(surface, position)).astype(np.float32)


def filled(raster: np.ndarray, default: np.ndarray | float = 0.0) -> np.ndarray:
    """`raster` with its holes closed smoothly, from coarse to fine; `default` if it is all hole."""
    known = ~np.isnan(raster)
    if known.all() or not known.any():
        return np.where(known, raster, default)
    rows, columns = raster.shape

    def block_sums(values: np.ndarray) -> np.ndarray:
        even = np.pad(values, ((0, rows % 2), (0, columns % 2)))
        return even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]

    with np.errstate(invalid="ignore"):
        coarse = filled(block_sums(np.where(known, raster, 0)) / block_sums(known.astype(float)))
    result = np.where(known, raster, coarse.repeat(2, axis=0).repeat(2, axis=1)[:rows, :columns])
    for _ in range(6):
        result = np.where(known, raster, ndimage.uniform_filter(result, 3, mode="nearest"))
    return result


def _raster_positions(points: np.ndarray, cell: float) -> tuple[np.ndarray, float]:
    """Positions [2, N] in cells, and the side of a cell. Wide gaps, as to a stray, are closed."""
    while True:
        position = points[:, :2].T.astype(np.float64) / cell
        for axis in position:
            axis -= np.floor(axis.min())
            if axis.max() > 8 * _WIDEST_GAP_CELLS:
                lines = np.unique(axis.astype(np.int64))
                closed = np.maximum(np.diff(lines, prepend=0) - _WIDEST_GAP_CELLS, 0).cumsum()
                if closed[-1]:
                    axis -= closed[np.searchsorted(lines, axis.astype(np.int64))]
        if np.prod(position.max(axis=1) + 1) <= len(points) + 100_000:
            return position, cell
        cell *= 1.5


def _lowest(z: np.ndarray, cells: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The raster of the least `z` in each cell, and that point's index."""
    floor, index = group_min(z, cells, int(np.prod(shape)))
    return np.where(floor < np.inf, floor, np.nan).reshape(shape), index.reshape(shape)


def _mean_slope(floor: np.ndarray) -> np.ndarray:
    """Metres per cell along each axis. Medians, which walls and crowns do not move."""
    steps = (np.diff(floor, axis=axis).ravel() for axis in (0, 1))
    known = (step[~np.isnan(step)] for step in steps)
    return np.array([np.median(step) if len(step) > 50 else 0.0 for step in known])


def _pits(floor: np.ndarray) -> np.ndarray:
    heights = np.nan_to_num(floor, nan=np.inf).astype(np.float32)
    side = 2 * _PIT_RADIUS_CELLS + 1
    around = np.pad(heights, _PIT_RADIUS_CELLS, constant_values=np.inf)
    suspects = np.nonzero(_sunken(floor, 5))
    pits = np.zeros(floor.shape, bool)
    for start in range(0, len(suspects[0]), 20_000):
        some = tuple(index[start : start + 20_000] for index in suspects)
        windows = sliding_window_view(around, (side, side))[some].reshape(-1, side * side)
        rise = windows - heights[some][:, None]
        known = np.count_nonzero(rise < np.inf, axis=1)
        company = np.count_nonzero(abs(rise) < _PIT_DEPTH, axis=1)
        buried = np.count_nonzero(rise < _TALLEST_TREE, axis=1) < known / 2
        pits[some] = buried | ((company <= _PIT_COMPANY) & (known > 4 * _PIT_COMPANY))
    return pits


def _sunken(floor: np.ndarray, width: int) -> np.ndarray:
    """The cells of pits that are narrower than `width` cells."""
    known = np.nan_to_num(floor, nan=-np.inf)
    return floor < ndimage.grey_closing(known, width, mode="mirror") - _PIT_DEPTH


def _objects(floor: np.ndarray, cell: float) -> np.ndarray:
    """Which cells stand on the ground. Unknown cells, and the outside, take no part."""
    unknown = np.isnan(floor)
    objects = np.zeros(floor.shape, bool)
    last = eroded = np.nan_to_num(floor, nan=np.inf).astype(np.float32)
    radius, step = 0, 1
    while radius * cell < _LARGEST_RADIUS and radius < max(floor.shape):
        if radius * cell <= _RADIUS_OF_PITS < (radius + step) * cell:
            unknown |= _sunken(floor, 3)
            even = np.where(unknown, np.inf, floor).astype(np.float32)
            eroded = ndimage.minimum_filter(even, 2 * radius + 1, mode="nearest")
        radius += step
        eroded = ndimage.minimum_filter(eroded, 2 * step + 1, mode="nearest")
        supports = np.where(unknown, -np.inf, eroded)
        opened = ndimage.maximum_filter(supports, 2 * radius + 1, mode="nearest")
        drop = min(_ROUGHNESS + _SLOPE * radius * cell, _STOREY + _HILLSIDE * step * cell)
        objects |= (last > opened + drop) & ~unknown
        last, step = opened, 1 + radius // 24
    return objects


def _sampled(raster: np.ndarray, position: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(raster, position - 0.5, order=1, mode="nearest")
