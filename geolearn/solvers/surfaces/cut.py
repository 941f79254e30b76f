"""From what each cell costs inside to a mesh: a minimum cut, repair and extraction."""

from typing import NamedTuple

import numpy as np
import torch

from geolearn import ops
from geolearn.solvers.graphs.components import components
from geolearn.solvers.surfaces.extraction import extract_surface
from geolearn.solvers.surfaces.mending import faulty_edges, mend_labels
from geolearn.structures import Mesh, Tetrahedra


class Surface(NamedTuple):
    """A manifold mesh, and how many of its edges were not so before the repair."""

    mesh: Mesh
    repaired_edges: int = 0


def facet_costs(tetrahedra: Tetrahedra) -> np.ndarray:
    """float32 [M, 4], from 0 to 2: small between two large empty spheres, where surfaces lie."""
    cosines = tetrahedra.cosines
    return 1 - np.minimum(cosines, cosines[tetrahedra.neighbours, tetrahedra.mirror])


def cut_surface(
    tetrahedra: Tetrahedra, costs: np.ndarray, weights: np.ndarray, sensor_cells: np.ndarray
) -> Surface:
    """The boundary of the set of cells that costs least. It is empty if that set is.

    Args:
        costs: [M], of being inside rather than outside.
        weights: [M, 4], of each facet that parts the two, the same from either side.
        sensor_cells: these are outside, and so are the infinite cells: all of a closed object,
            and those of a scene that lie towards its sensors.
    """
    costs = costs.astype(np.float64)
    costs[tetrahedra.infinite] = np.inf if tetrahedra.closed else 0
    costs[sensor_cells] = costs[_open_to_sensors(tetrahedra)] = np.inf
    # Smoothness can wipe out an object of a few points.
    for share in (1, 0.25, 0):
        inside = cheapest_cells(tetrahedra.neighbours, costs, share * weights)
        if inside.any():
            break
    faulty = faulty_edges(tetrahedra, inside)
    mend_labels(tetrahedra, inside, costs, weights, faulty)
    if tetrahedra.closed:
        _fill_cavities(tetrahedra.neighbours, inside, reached=np.isinf(costs))
    return Surface(extract_surface(tetrahedra, inside), len(faulty))


def cheapest_cells(neighbours: np.ndarray, costs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """bool [M]: the exact minimum cut, for the arguments of `cut_surface`."""
    # A cell whose cost outweighs all its facets is decided, and need not take up memory.
    sides = np.where(abs(costs) > weights.sum(axis=1), np.sign(costs), 0).astype(np.int8)
    inside, free = sides < 0, np.flatnonzero(sides == 0)
    neighbours, weights = neighbours[free], weights[free]
    costs = costs[free] + (weights * sides[neighbours]).sum(axis=1, dtype=np.float64)
    numbers = np.full(len(sides), -1, np.int32)
    numbers[free] = np.arange(len(free))
    edges, once = _edges(numbers[neighbours])
    inside[free] = ops.min_cut(*map(torch.from_numpy, (costs, edges, weights[once]))).numpy()
    return inside


def _open_to_sensors(tetrahedra: Tetrahedra) -> np.ndarray:
    """The infinite cells whose facet of the hull faces the sensors of most of its vertices."""
    cells, sighted = np.flatnonzero(tetrahedra.infinite), tetrahedra.sighted
    if not len(sighted):
        return cells[:0]
    hull = tetrahedra.cells[cells, :3]
    sights, corners = (
        np.searchsorted(sighted, hull).clip(max=len(sighted) - 1),
        tetrahedra.corners[hull],
    )
    outward = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = ((tetrahedra.sensors[sights] - corners) * outward[:, None]).sum(axis=2) > 0
    return cells[(facing & (sighted[sights] == hull)).sum(axis=1) >= 2]


def _edges(neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair once, int32 [2, E], and its place in the table, bool [M, 4]; -1 joins nothing."""
    own = np.broadcast_to(np.arange(len(neighbours), dtype=np.int32)[:, None], neighbours.shape)
    once = neighbours > own
    return np.stack([own[once], neighbours[once]]), once


def _fill_cavities(neighbours: np.ndarray, inside: np.ndarray, reached: np.ndarray) -> None:
    """No line of sight leads into an empty space that is cut off from all the sensors."""
    edges, _ = _edges(np.where(inside[neighbours] | inside[:, None], -1, neighbours))
    _, part = components(len(inside), *edges)
    inside |= ~np.isin(part, part[reached])
