"""Relabelling cells around the edges where more than two triangles would meet."""

from collections import deque
from itertools import combinations, groupby

import numpy as np

from geolearn.solvers.surfaces.extraction import boundary_facets
from geolearn.structures import Mesh, Tetrahedra


def faulty_edges(tetrahedra: Tetrahedra, inside: np.ndarray) -> np.ndarray:
    """[E, 3]: a cell and both ends of each edge around which the label changes more than twice."""
    cells, _, triangles = boundary_facets(tetrahedra, inside)
    keys = Mesh(tetrahedra.points, triangles).edge_keys()
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    face, corner = np.divmod(first[counts > 2], 3)
    return np.c_[cells[face], triangles[face, corner], triangles[face, (corner + 1) % 3]]


def mend_labels(
    tetrahedra: Tetrahedra,
    inside: np.ndarray,
    costs: np.ndarray,
    weights: np.ndarray,
    faulty: np.ndarray,
) -> None:
    """Around each `faulty` edge, flip the run of equal labels that raises the cut's energy least.

    `inside` [M] is changed in place. A cell flips once at most, and never if its cost is infinite.
    """
    fixed = np.isinf(costs)

    def rise(run: list[int]) -> float:
        label, others = inside[run[0]], tetrahedra.neighbours[run]
        signs = np.where(inside[others] == label, 1, -1)
        signs[(others[..., None] == run).any(axis=2)] = 0
        return float((signs * weights[run]).sum() + (-1 if label else 1) * costs[run].sum())

    queue = deque(faulty.tolist())
    while queue:
        runs = _runs(_ring(tetrahedra, *queue.popleft()), inside)
        free = [run for run in runs if not fixed[run].any()] if len(runs) > 2 else []
        if not free:
            continue
        flipped = min(free, key=rise)
        inside[flipped], fixed[flipped] = ~inside[flipped], True
        touched = {
            edge: cell
            for cell in flipped
            for edge in combinations(sorted(tetrahedra.cells[cell].tolist()), 2)
        }
        queue.extend([cell, *edge] for edge, cell in touched.items() if edge[0] >= 0)


def _ring(tetrahedra: Tetrahedra, first: int, *edge: int) -> list[int]:
    """The cells around an edge of the `first`, in turn."""
    ring: list[int] = []
    cell = first
    behind = next(v for v in tetrahedra.cells[first].tolist() if v not in edge)
    while not ring or cell != first:
        ring.append(cell)
        vertices = tetrahedra.cells[cell].tolist()
        cell = tetrahedra.neighbours.item(cell, vertices.index(behind))
        behind = sum(vertices) - sum(edge) - behind
    return ring


def _runs(ring: list[int], inside: np.ndarray) -> list[list[int]]:
    runs = [list(run) for _, run in groupby(ring, inside.item)]
    if len(runs) % 2 and len(runs) > 1:
        runs[0] += runs.pop()
    return runs
