"""Simple solids and their scans, and an outside judge of meshes."""

from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
import trimesh

from geolearn.data import VirtualScanner
from geolearn.data.surfaces.scanner import unit_sized
from geolearn.solvers.surfaces.metrics import mesh_scores, volume_iou
from geolearn.structures import Mesh, SensedPoints


def own(mesh):
    return Mesh(np.array(mesh.vertices), np.array(mesh.faces))


def peer(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)


def ring():
    return unit_sized(own(trimesh.creation.torus(1, 0.45)))


def scan_of(mesh, points=1500, seed=0, **settings):
    scanner = VirtualScanner(points=points, **{"noise": 0.001} | settings)
    return scanner.scan(mesh, np.random.default_rng(seed))


def random_sights(count, seed=0):
    """Points in a cube, with sensors both among them and beyond."""
    rng = np.random.default_rng(seed)
    return SensedPoints(rng.uniform(-1, 1, (count, 3)), rng.uniform(-2, 2, (count, 3)))


@contextmanager
def rough_scores(samples=2000):
    """Scoring a mesh by the usual number of samples takes longer than a brief training."""
    with (
        mock.patch("geolearn.tasks.surface.mesh_scores", partial(mesh_scores, samples=samples)),
        mock.patch("geolearn.tasks.surface.volume_iou", partial(volume_iou, samples=samples)),
        mock.patch("geolearn.callbacks.surfaces.report.SAMPLES", samples),
    ):
        yield


def assert_sound(mesh):
    """Closed, facing outwards, and with one fan of triangles at each vertex."""
    mesh = peer(mesh)
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.volume > 0
    following = {(a, b): c for face in mesh.faces.tolist() for a, b, c in _turns(face)}
    degrees = np.bincount(mesh.faces.ravel())
    for vertex, first in dict(following.keys()).items():
        other, steps = following[vertex, first], 1
        while other != first:
            other, steps = following[vertex, other], steps + 1
        assert steps == degrees[vertex]


def _turns(face):
    return [face[k:] + face[:k] for k in range(3)]
