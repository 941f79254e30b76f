"""What a mesh encloses, points on it, and meshes of level sets."""

import numpy as np
import torch

from geolearn import ops
from geolearn.structures import Mesh


class Solid:
    """What a closed mesh encloses. Its parts may overlap, or its faces point either way."""

    def __init__(self, mesh: Mesh) -> None:
        self._tensors = torch.from_numpy(mesh.vertices), torch.from_numpy(mesh.faces)
        keys, rising = mesh.edge_keys(), (mesh.faces < mesh.faces[:, [1, 2, 0]]).ravel()
        self._oriented = np.array_equal(np.sort(keys[rising]), np.sort(keys[~rising]))

    def contains(self, points: np.ndarray) -> np.ndarray:
        """bool [N] for `points` [N, 3]."""
        numbers = ops.winding_numbers(*self._tensors, torch.from_numpy(points)).numpy()
        return (numbers if self._oriented else numbers % 2) != 0

    def hits(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `ops.cast_rays`."""
        rays = map(torch.from_numpy, (origins, directions))
        faces, distances = ops.cast_rays(*self._tensors, *rays)
        return faces.numpy(), distances.numpy()


def face_normals(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Unit normals [F, 3], zero where there is no area, and the areas [F]."""
    first, second, third = (mesh.vertices[column] for column in mesh.faces.T)
    normals = np.cross(second - first, third - first)
    lengths = np.linalg.norm(normals, axis=1)
    return normals / np.maximum(lengths, 1e-300)[:, None], lengths / 2


def surface_samples(
    mesh: Mesh, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points spread evenly over the mesh, and its normals there, [count, 3] each."""
    normals, areas = face_normals(mesh)
    faces = np.repeat(np.arange(len(areas)), rng.multinomial(count, areas / areas.sum()))
    weights = rng.dirichlet(np.ones(3), count)
    return np.einsum("nk,nkd->nd", weights, mesh.vertices[mesh.faces[faces]]), normals[faces]


def level_surface(field: np.ndarray) -> Mesh:
    """The closed mesh around the positive part of `field` [X, Y, Z], in steps of its grid."""
    from skimage.measure import marching_cubes

    if not (field > 0).any():
        return Mesh(np.zeros((0, 3)), np.zeros((0, 3), np.int32))
    # Values near zero would put the vertices of several edges in one place.
    margin = 1e-3 * float(np.abs(np.diff(field)).max() or 1)
    apart = np.where(field > 0, field + margin, field - margin).astype(np.float32)
    padded = np.pad(apart, 1, constant_values=-abs(apart).max())
    vertices, faces, *_ = marching_cubes(padded, 0, gradient_direction="ascent")
    return Mesh(vertices.astype(np.float64) - 1, np.ascontiguousarray(faces))
