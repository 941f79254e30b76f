"""Sampling and searching in sets of points, which lie one after another in one tensor."""

import numpy as np
import torch
from torch import Tensor

from geolearn.errors import require_positive
from geolearn.ops._arguments import host_array, point_array, tensors_like
from geolearn.ops._library import register, unknown_size
from geolearn.ops._native import point_sets as native


def farthest_points(points: Tensor, count: int | Tensor, *, sizes: Tensor | None = None) -> Tensor:
    """An even sample of `points` [N, 3]: the first, then always the farthest from those taken.

    With `sizes` [S], each set is sampled alone, and `count` may be [S] too.

    Returns:
        Distinct rows of `points`, int64, set by set in the order in which they were taken.
    """
    sizes = torch.tensor([len(points)]) if sizes is None else sizes
    counts = count if isinstance(count, Tensor) else torch.full(sizes.shape, count)
    return torch.ops.geolearn.farthest_points(points, sizes, counts)


def radius_search(
    points: Tensor,
    queries: Tensor,
    radius: float,
    k: int,
    *,
    sizes: Tensor | None = None,
    query_sizes: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """The `k` nearest `points` [N, 3] within `radius`, which may be inf, of `queries` [M, 3].

    With `sizes` and `query_sizes`, both [S], each set of queries searches its own set of points.

    Returns:
        Rows of `points`, int64 [M, k], and distances, float32 [M, k], nearest first. Where fewer
        are in reach, the last columns hold -1 and infinity.
    """
    sizes = torch.tensor([len(points)]) if sizes is None else sizes
    query_sizes = torch.tensor([len(queries)]) if query_sizes is None else query_sizes
    return torch.ops.geolearn.radius_search(points, queries, radius, k, sizes, query_sizes)


def _starts(sizes: Tensor, name: str, total: int) -> np.ndarray:
    if sizes.ndim != 1 or sizes.is_floating_point():
        raise ValueError(f"{name} must be integers [S], not {sizes.dtype} {list(sizes.shape)}")
    own = host_array(sizes, torch.int64)
    if ((own < 0) | (own > total)).any() or own.sum() != total:
        raise ValueError(f"{name} must not be negative, and must add up to {total}")
    return np.concatenate([[0], own.cumsum()])


def _farthest(points: Tensor, sizes: Tensor, counts: Tensor) -> Tensor:
    array, starts = point_array(points), _starts(sizes, "sizes", len(points))
    if counts.shape != sizes.shape or (counts < 0).any() or (counts.cpu() > sizes.cpu()).any():
        raise ValueError("count must lie between zero and the number of points, in each set")
    picked = np.empty(int(counts.sum()), np.int64)
    picked_starts = _starts(counts, "count", len(picked))
    native.farthest_points(array, starts, picked_starts, picked, torch.get_num_threads())
    return tensors_like(points, picked)[0]


def _search(
    points: Tensor, queries: Tensor, radius: float, k: int, sizes: Tensor, query_sizes: Tensor
) -> tuple[Tensor, ...]:
    require_positive(k=k)
    if not radius >= 0:
        raise ValueError(f"radius must not be negative, not {radius}")
    starts = _starts(sizes, "sizes", len(points))
    query_starts = _starts(query_sizes, "query_sizes", len(queries))
    if len(starts) != len(query_starts):
        raise ValueError("sizes and query_sizes must count the same sets")
    if points.shape[1:] != (3,) or queries.shape[1:] != (3,):
        raise ValueError("points and queries must be [N, 3]")
    # Together, as float64 points are centred and the queries must move with them.
    both = point_array(torch.cat([points, queries.to(points.device)]))
    own, asked = np.split(both, [len(points)])
    indices, distances = np.empty((len(asked), k), np.int64), np.empty((len(asked), k), np.float32)
    threads = torch.get_num_threads()
    native.radius_search(own, starts, asked, query_starts, radius, indices, distances, threads)
    return tensors_like(points, indices, distances)


def _farthest_shape(points: Tensor, sizes: Tensor, counts: Tensor) -> Tensor:
    return points.new_empty(unknown_size(), dtype=torch.int64)


def _search_shapes(
    points: Tensor, queries: Tensor, radius: float, k: int, sizes: Tensor, query_sizes: Tensor
) -> tuple[Tensor, Tensor]:
    shape = (queries.shape[0], k)
    return points.new_empty(shape, dtype=torch.int64), points.new_empty(shape, dtype=torch.float32)


register(
    "farthest_points(Tensor points, Tensor sizes, Tensor counts) -> Tensor",
    _farthest,
    _farthest_shape,
)
register(
    "radius_search(Tensor points, Tensor queries, float radius, int k, Tensor sizes, "
    "Tensor query_sizes) -> (Tensor, Tensor)",
    _search,
    _search_shapes,
)
