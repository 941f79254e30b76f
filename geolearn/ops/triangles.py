"""Rays and points against a mesh of `vertices` [V, 3] and `faces` [F, 3], in float64."""

import numpy as np
import torch
from torch import Tensor

from geolearn.ops._arguments import exact_points, index_array, tensors_like
from geolearn.ops._library import register
from geolearn.ops._native import triangles as native


def cast_rays(
    vertices: Tensor, faces: Tensor, origins: Tensor, directions: Tensor
) -> tuple[Tensor, Tensor]:
    """Where each ray, given by `origins` and `directions` [R, 3], first meets the mesh.

    Returns:
        The face, int64 [R], and the distance in lengths of the direction, float64 [R];
        -1 and infinity for a miss.
    """
    return torch.ops.geolearn.cast_rays(vertices, faces, origins, directions)


def winding_numbers(vertices: Tensor, faces: Tensor, points: Tensor) -> Tensor:
    """int32 [N]: how many times a closed mesh that faces outwards encloses each of `points` [N, 3].

    However its faces are turned, the number is odd for a point within an odd number of shells.
    """
    return torch.ops.geolearn.winding_numbers(vertices, faces, points)


def _mesh(vertices: Tensor, faces: Tensor) -> tuple[np.ndarray, np.ndarray]:
    return exact_points(vertices, "vertices"), index_array(faces, "faces", (3,), len(vertices))


def _cast(vertices: Tensor, faces: Tensor, origins: Tensor, directions: Tensor) -> tuple:
    rays = exact_points(origins, "origins"), exact_points(directions, "directions")
    if len(origins) != len(directions):
        raise ValueError("origins and directions must be equally many")
    hits = np.empty(len(origins), np.int64), np.empty(len(origins), np.float64)
    native.cast(*_mesh(vertices, faces), *rays, *hits, torch.get_num_threads())
    return tensors_like(origins, *hits)


def _cast_shapes(vertices: Tensor, faces: Tensor, origins: Tensor, directions: Tensor) -> tuple:
    return tuple(origins.new_empty(origins.shape[0], dtype=t) for t in (torch.int64, torch.float64))


def _winding(vertices: Tensor, faces: Tensor, points: Tensor) -> Tensor:
    queries = exact_points(points, "points")
    numbers = np.empty(len(queries), np.int32)
    native.winding(*_mesh(vertices, faces), queries, numbers, torch.get_num_threads())
    return tensors_like(points, numbers)[0]


def _winding_shapes(vertices: Tensor, faces: Tensor, points: Tensor) -> Tensor:
    return points.new_empty(points.shape[0], dtype=torch.int32)


_MESH = "Tensor vertices, Tensor faces"
register(
    f"cast_rays({_MESH}, Tensor origins, Tensor directions) -> (Tensor, Tensor)",
    _cast,
    _cast_shapes,
)
register(f"winding_numbers({_MESH}, Tensor points) -> Tensor", _winding, _winding_shapes)
