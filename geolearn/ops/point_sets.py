"""Sampling and searching in sets of points, which lie one after another in one tensor."""

import numpy as np
import torch
from torch import Tensor

from geolearn.ops._arguments import (
    index_array,
    point_array,
    require_points,
    set_starts,
    tensors_like,
)
from geolearn.ops._kernels import empty_array
from geolearn.ops._library import register, unknown_size
from geolearn.ops._limits import MOST_NEIGHBOURS, require_count, require_plain
from geolearn.ops._native import point_sets as native


def farthest_points(points: Tensor, count: int | Tensor, *, sizes: Tensor | None = None) -> Tensor:
    """An even sample of `points` [N, 3]: the first, then always the farthest from those taken.

    With `sizes` [S], each set is sampled alone, and `count` may be [S] too.

    Returns:
        Distinct rows of `points`, int64, set by set in the order in which they were taken.
    """
    sizes = _or_one_set(sizes, "sizes", points)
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
    `k` is at most 65,536.

    Returns:
        Rows of `points`, int64 [M, k], and distances, float32 [M, k], nearest first. Where fewer
        are in reach, the last columns hold -1 and infinity.
    """
    sizes = _or_one_set(sizes, "sizes", points)
    query_sizes = _or_one_set(query_sizes, "query_sizes", queries)
    return torch.ops.geolearn.radius_search(points, queries, radius, k, sizes, query_sizes)


def _or_one_set(sizes: Tensor | None, name: str, points: Tensor) -> Tensor:
    if sizes is None:
        return torch.tensor(points.shape[:1])
    require_plain(sizes, name)
    return sizes


def _farthest(points: Tensor, sizes: Tensor, counts: Tensor) -> Tensor:
    array, starts = point_array(points), set_starts(sizes, "sizes", len(points))
    wanted = index_array(counts, "count", (), len(points) + 1)
    if counts.shape != sizes.shape or (wanted > np.diff(starts)).any():
        raise ValueError("count must lie between zero and the number of points, in each set")
    picked = np.empty(wanted.sum(), np.int64)
    picked_starts = set_starts(counts, "count", len(picked))
    native.farthest_points(array, starts, picked_starts, picked, torch.get_num_threads())
    return tensors_like(points, picked)[0]


def _search(
    points: Tensor, queries: Tensor, radius: float, k: int, sizes: Tensor, query_sizes: Tensor
) -> tuple[Tensor, ...]:
    require_count(MOST_NEIGHBOURS, k=k)
    if not radius >= 0:
        raise ValueError(f"radius must not be negative, not {radius}")
    starts = set_starts(sizes, "sizes", len(points))
    query_starts = set_starts(query_sizes, "query_sizes", len(queries))
    if len(starts) != len(query_starts):
        raise ValueError("sizes and query_sizes must count the same sets")
    require_points(points, "points")
    require_points(queries, "queries")
    kind = torch.float64 if torch.float64 in (points.dtype, queries.dtype) else torch.float32
    # Together, as float64 points are centred and the queries must move with them.
    both = point_array(torch.cat([points.to(kind), queries.to(points.device, kind)]))
    own, asked = np.split(both, [len(points)])
    indices, distances = empty_array((len(asked), k), torch.int64), empty_array((len(asked), k))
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
