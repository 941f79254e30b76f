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


def column_numbers(points: np.ndarray, width: float) -> tuple[np.ndarray, int]:
    """For `points` [N, 2 or more], the number [N] of each one's column, and how many have points.

    Columns are vertical, with a square base `width` metres wide.
    """
    x, y = (np.floor(axis / width).astype(np.int64) for axis in points.T[:2])
    cells = (x << 32) + y
    # Voxels of one column mostly follow each other, so there are far fewer runs to sort.
    starts = np.flatnonzero(np.diff(cells, prepend=cells[:1] - 1))
    found, column = np.unique(cells[starts], return_inverse=True)
    return np.repeat(column, np.diff(starts, append=len(cells))), len(found)


def column_ends(points: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """For `points` [N, 3], the indices [N] of the lowest and highest point of each one's column."""
    (column, count), heights = column_numbers(points, width), points[:, 2].copy()
    lowest, highest = (group_min(z, column, count)[1][column] for z in (heights, -heights))
    return lowest, highest


def count_labels(labels: np.ndarray, class_count: int, group: np.ndarray, count: int) -> np.ndarray:
    """int64 [count, class_count]: the `labels` [N] in each `group` [N], but for negative ones."""
    known = labels >= 0
    cells = group[known].astype(np.int64) * class_count + labels[known]
    return np.bincount(cells, minlength=count * class_count).reshape(count, class_count)


def majority(label_counts: np.ndarray) -> np.ndarray:
    """[S]: the commonest class in each row of `label_counts` [S, C]; -1 where there is none."""
    return np.where(label_counts.any(axis=1), label_counts.argmax(axis=1), -1)


def group_covariances(
    points: np.ndarray, group: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Centroids [count, 3] and covariances [count, 3, 3] of `points` [N, 3], in float64."""
    group = group.astype(np.intp)
    centroids = group_mean(points, group, count)
    centred = (points - centroids[group]).T.copy()
    covariances = np.zeros((count, 3, 3))
    for row, column in zip(*np.tril_indices(3), strict=True):
        products = group_mean(centred[row] * centred[column], group, count)
        covariances[:, row, column] = covariances[:, column, row] = products
    return centroids, covariances


def joined_pairs(edges: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, ...]:
    """The pairs of groups that `edges` [2, E] between their members join.

    Returns:
        The pairs, int32 [2, P] with the lower group first; and for each edge between two groups,
        its pair and its index.
    """
    first, second = group[edges[0]], group[edges[1]]
    crossing = np.flatnonzero(first != second)
    first, second = first[crossing].astype(np.int64), second[crossing].astype(np.int64)
    keys = np.minimum(first, second) << 32 | np.maximum(first, second)
    keys, pair_of_edge = np.unique(keys, return_inverse=True)
    return np.stack([keys >> 32, keys & (2**32 - 1)]).astype(np.int32), pair_of_edge, crossing


def group_starts(group: np.ndarray, count: int) -> np.ndarray:
    """[count + 1]: where each group begins, once the rows are sorted by `group` [N]."""
    return np.concatenate([[0], np.cumsum(np.bincount(group, minlength=count))])


def grouped(group: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The order [N] that sorts rows by `group` [N] and no further, and then `group_starts`."""
    return np.argsort(group, kind="stable"), group_starts(group, count)


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """`starts[i]` up to `starts[i] + lengths[i]`, for each i in turn."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def even_sample(
    starts: np.ndarray,
    groups: np.ndarray,
    sizes: np.ndarray,
    rng: np.random.Generator | None = None,
) -> np.ndarray:
    """Among rows sorted by group, `sizes[i]` of `groups[i]`: one from each equal stretch.

    Voxels follow a space-filling curve, so the sample covers a superpoint evenly. Without `rng`
    it takes the middle of each stretch.
    """
    start = np.repeat(starts[groups], sizes)
    available = np.repeat(starts[groups + 1], sizes) - start
    within = rng.random(len(start)) if rng else 0.5
    position = (ranges(np.zeros_like(sizes), sizes) + within) / np.repeat(sizes, sizes)
    return start + np.minimum(position * available, available - 1).astype(np.int64)
