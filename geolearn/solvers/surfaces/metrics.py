"""How well a mesh is formed, and how near it comes to another."""

import numpy as np
import torch
from scipy.spatial import KDTree

from geolearn.solvers.graphs.components import components
from geolearn.solvers.surfaces.meshes import Solid, surface_samples
from geolearn.structures import Mesh

SAMPLES = 100_000


def mesh_scores(mesh: Mesh, truth: Mesh, samples: int = SAMPLES) -> dict[str, float | int | None]:
    """A mesh against a closed `truth` in the same coordinates, from so many seeded `samples`.

    Returns:
        `volume_iou`; `chamfer`, the mean distance from either surface to the other, as a share of
        the diagonal of the truth's box; `normal_consistency`, the mean absolute cosine between the
        same places; and the counts `components`, `boundary_edges` and `non_manifold_edges`.
        An empty mesh has None for the second and third.
    """
    return (
        {"volume_iou": volume_iou(mesh, truth, samples)}
        | _surface_agreement(mesh, truth, samples)
        | topology(mesh)
    )


def volume_iou(mesh: Mesh, truth: Mesh, samples: int = SAMPLES) -> float:
    both = np.vstack([mesh.vertices, truth.vertices])
    points = np.random.default_rng(0).uniform(both.min(axis=0), both.max(axis=0), (samples, 3))
    found, true = (Solid(own).contains(points) for own in (mesh, truth))
    return float((found & true).sum() / max((found | true).sum(), 1))


def topology(mesh: Mesh) -> dict[str, int]:
    """Components are joined by shared vertices. Edges have one triangle, or more than two."""
    faces = mesh.faces
    _, counts = np.unique(mesh.edge_keys(), return_counts=True)
    _, parts = components(len(mesh.vertices), faces[:, :2].ravel(), faces[:, 1:].ravel())
    return {
        "components": len(np.unique(parts[faces[:, 0]])),
        "boundary_edges": int((counts == 1).sum()),
        "non_manifold_edges": int((counts > 2).sum()),
    }


def nearest(points: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distance [N] and index [N] of the nearest of `among` to each of `points` [N, 3]."""
    # Boxes that are shrunk to their points make searches from afar many times slower.
    tree = KDTree(among, leafsize=32, compact_nodes=False, balanced_tree=False)
    return tree.query(points, workers=torch.get_num_threads())


def _surface_agreement(mesh: Mesh, truth: Mesh, samples: int) -> dict[str, float | None]:
    if not len(mesh.faces):
        return {"chamfer": None, "normal_consistency": None}
    rng = np.random.default_rng(0)
    sides = [surface_samples(own, samples, rng) for own in (mesh, truth)]
    distances, cosines = [], []
    for (points, normals), (other_points, other_normals) in (sides, sides[::-1]):
        apart, closest = nearest(points, other_points)
        distances.append(apart.mean())
        cosines.append(abs((normals * other_normals[closest]).sum(axis=1)).mean())
    diagonal = np.linalg.norm(np.ptp(truth.vertices, axis=0))
    return {
        "chamfer": float(np.mean(distances) / diagonal),
        "normal_consistency": float(np.mean(cosines)),
    }
