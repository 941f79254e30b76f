"""Reductions over groups of points."""

import numpy as np


def group_mean(values: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """float64 [count, ...]: the mean of `values` [N] or [N, C] in each `group` [N]."""
    sizes = np.maximum(np.bincount(group, minlength=count), 1)
    if values.ndim == 1:
        return np.bincount(group, values, count) / sizes
    return np.stack([np.bincount(group, column, count) / sizes for column in values.T], axis=1)


def group_min(values: np.ndarray, group: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The least of `values` [N] in each `group` [N], and its index; inf and 0 for an empty one."""
    least = np.full(count, np.inf, values.dtype)
    np.minimum.at(least, group, values)
    reached = np.flatnonzero(values == least[group])
    index = np.zeros(count, np.int64)
    index[group[reached]] = reached
    return least, index


def column_ends(points: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """For `points` [N, 3], the indices [N] of the lowest and highest point of each one's column.

    Columns are vertical, with a square base `width` metres wide.
    """
    x, y = (np.floor(axis / width).astype(np.int64) for axis in points.T[:2])
    cells = (x << 32) + y
    # Voxels of one column mostly follow each other, so there are far fewer runs to sort.
    starts = np.flatnonzero(np.diff(cells, prepend=cells[:1] - 1))
    _, column = np.unique(cells[starts], return_inverse=True)
    column = column.repeat(np.diff(starts, append=len(cells)))
    heights, count = np.ascontiguousarray(points[:, 2]), column.max(initial=-1) + 1
    lowest, highest = (group_min(z, column, count)[1][column] for z in (heights, -heights))
    return lowest, highest
