import numpy as np
import pytest
import torch
import trimesh
from solids import own, ring

from geolearn import ops
from geolearn.solvers.surfaces.meshes import Solid
from geolearn.structures import Mesh


@pytest.mark.parametrize("seed", range(3))
def test_rays_hit_what_a_search_of_all_triangles_finds(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(-1, 1, (300, 1, 3)) + rng.normal(0, 0.15, (300, 3, 3))
    origins, directions = rng.normal(size=(2, 200, 3))
    directions[:20, :2] = 0
    sides = np.broadcast_to(corners[:, 1:] - corners[:, :1], (200, 300, 2, 3))
    backwards = np.broadcast_to(-directions[:, None, None], (200, 300, 1, 3))
    systems = np.concatenate([sides, backwards], axis=2).swapaxes(2, 3)
    u, v, t = np.linalg.solve(systems, (origins[:, None] - corners[:, 0])[..., None]).T[0]
    t = np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0), t, np.inf)
    given = corners.reshape(-1, 3), np.arange(900).reshape(-1, 3), origins, directions
    faces, distances = ops.cast_rays(*map(torch.from_numpy, given))
    assert 20 < (faces >= 0).sum() < 190
    np.testing.assert_allclose(distances, t.min(axis=0))
    np.testing.assert_array_equal(faces, np.where(t.min(axis=0) < np.inf, t.argmin(axis=0), -1))


@pytest.mark.parametrize("flipped", [0, 0.5, 1])
def test_inside_of_a_torus_whichever_way_its_faces_point(flipped):
    rng, mesh = np.random.default_rng(0), ring()
    faces = np.where(rng.random((len(mesh.faces), 1)) < flipped, mesh.faces[:, ::-1], mesh.faces)
    points = rng.uniform(-1.5, 1.5, (5000, 3))
    depth = 0.45 - np.hypot(np.hypot(*points.T[:2]) - 1, points[:, 2])
    inside = Solid(Mesh(mesh.vertices, faces)).contains(points / 2.9)
    np.testing.assert_array_equal(inside[abs(depth) > 0.02], depth[abs(depth) > 0.02] > 0)


def test_points_in_line_with_edges_and_vertices_are_counted_once():
    box = own(trimesh.creation.box([4, 4, 4]).subdivide())
    points = np.indices((13, 13, 13)).reshape(3, -1).T / 2 - 3
    reach = abs(points).max(axis=1)
    numbers = ops.winding_numbers(*map(torch.from_numpy, (box.vertices, box.faces, points)))
    np.testing.assert_array_equal(numbers[reach != 2], reach[reach != 2] < 2)
