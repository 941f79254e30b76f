"""Voxel pruning."""

import numpy as np
import torch
from torch import Tensor

from geolearn.errors import require_positive
from geolearn.ops._arguments import host_array, require_points, tensors_like
from geolearn.ops._library import register, unknown_size
from geolearn.ops._native import voxelize as native


def voxelize(points: Tensor, size: float) -> tuple[Tensor, Tensor]:
    """Keep the mean point of each occupied cell of a grid; a point's cell is floor(point / size).

    Args:
        points: [N, 3], computed in float32: subtract an origin from geographic coordinates.
        size: side of a cell, in the points' unit.

    Returns:
        The centroids, float32 [V, 3] along a Morton curve, and each point's voxel, int64 [N].
    """
    return torch.ops.geolearn.voxelize(points, size)


def _kernel(points: Tensor, size: float) -> tuple[Tensor, ...]:
    require_positive(size=size)
    array = host_array(points, torch.float32)
    # Cells are numbered in 64 bits.
    require_points(torch.from_numpy(array), "points", reach=min(size * 2.0**61, 1e38))
    voxel_of_point = np.empty(len(points), np.int64)
    centroids = native.voxelize(array, size, voxel_of_point, torch.get_num_threads())
    return tensors_like(points, centroids, voxel_of_point)


def _shapes(points: Tensor, size: float) -> tuple[Tensor, Tensor]:
    return (
        points.new_empty((unknown_size(), 3), dtype=torch.float32),
        points.new_empty(points.shape[0], dtype=torch.int64),
    )


register("voxelize(Tensor points, float size) -> (Tensor, Tensor)", _kernel, _shapes)
