"""Nearest neighbours, and the graph that they make."""

import torch
from torch import Tensor

from geolearn.ops._arguments import checked_neighbours, point_array, tensors_like
from geolearn.ops._kernels import empty_array
from geolearn.ops._library import register, unknown_size
from geolearn.ops._limits import MOST_NEIGHBOURS, require_count
from geolearn.ops._native import knn as native


def knn(points: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """The exact `k` nearest other points of each of `points` [N, 3], nearest first.

    `k` is at most 65,536.

    Returns:
        Indices, int64 [N, k], and distances, float32 [N, k]. With fewer than k other points,
        the last columns hold -1 and infinity.
    """
    return torch.ops.geolearn.knn(points, k)


def knn_edges(neighbours: Tensor, distances: Tensor) -> tuple[Tensor, Tensor]:
    """The result of `knn`, or its first columns, as undirected edges, each listed once.

    Returns:
        `edge_index`, int64 [2, E], and the edges' lengths [E].
    """
    return torch.ops.geolearn.knn_edges(neighbours, distances)


def _knn(points: Tensor, k: int) -> tuple[Tensor, ...]:
    require_count(MOST_NEIGHBOURS, k=k)
    array = point_array(points)
    indices, distances = empty_array((len(array), k), torch.int64), empty_array((len(array), k))
    native.knn(array, indices, distances, torch.get_num_threads())
    return tensors_like(points, indices, distances)


def _knn_shapes(points: Tensor, k: int) -> tuple[Tensor, Tensor]:
    shape = (points.shape[0], k)
    return points.new_empty(shape, dtype=torch.int64), points.new_empty(shape, dtype=torch.float32)


def _edges(neighbours: Tensor, distances: Tensor) -> tuple[Tensor, Tensor]:
    if distances.shape != neighbours.shape:
        raise ValueError("distances must have the shape of neighbours")
    indices = checked_neighbours(neighbours, len(neighbours)).cpu().numpy()
    table = distances.detach().to("cpu", torch.float32).resolve_neg().numpy()
    edges, lengths = map(torch.from_numpy, native.edges(indices, table, torch.get_num_threads()))
    return edges.to(neighbours.device), lengths.to(distances)


def _edge_shapes(neighbours: Tensor, distances: Tensor) -> tuple[Tensor, Tensor]:
    count = unknown_size()
    return neighbours.new_empty((2, count), dtype=torch.int64), distances.new_empty(count)


register("knn(Tensor points, int k) -> (Tensor, Tensor)", _knn, _knn_shapes)
register("knn_edges(Tensor neighbours, Tensor distances) -> (Tensor, Tensor)", _edges, _edge_shapes)
