"""The Delaunay tetrahedralisation of a scan, with infinite cells."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.spatial import Delaunay, KDTree, QhullError

from geolearn.errors import UserError, require_share
from geolearn.ops.tetrahedra import cell_shapes
from geolearn.solvers.step import Step
from geolearn.solvers.surfaces.spread import distinct_sights, require_volume, spacing_of
from geolearn.structures import SensedPoints, Tetrahedra

# The vertices of each facet of a cell, anticlockwise from outside it.
FACETS = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
_RETRY_JITTERS = (0.01, 0.1)


@dataclass(frozen=True, kw_only=True)
class Tetrahedralize(Step):
    """`SensedPoints` to `Tetrahedra`. Equal points become one, which keeps all their sensors.

    Attributes:
        jitter: how far the points are moved, in spacings, as a regular grid has flat cells.
            Meshes keep it only where a triangle would have no area without.
    """

    jitter: float = 0.001

    def __post_init__(self) -> None:
        require_share(jitter=self.jitter)

    def __call__(self, structure: SensedPoints) -> Tetrahedra:
        require_volume(structure.points)
        points, sighted, sensors = _in_spatial_order(*distinct_sights(structure))
        spacing, rng = spacing_of(points), np.random.default_rng(0)
        for jitter in (self.jitter, *_RETRY_JITTERS):
            corners = points + rng.uniform(-1, 1, points.shape) * (jitter * spacing)
            if finite := _finite_cells(corners):
                cells, neighbours = _with_infinite_cells(*finite)
                shapes = _shapes(corners, cells)
                tables = cells, neighbours, _mirror(neighbours), shapes
                return Tetrahedra(
                    points, corners, *tables, sighted, sensors, spacing, structure.closed
                )
        raise UserError(
            "A scan's points are too close together for its extent to be divided into cells. "
            "Cut it into parts, or thin it."
        )


def qhull(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cells and their neighbours, int32 [M, 4] each, with -1 beyond the hull."""
    found = Delaunay(points - np.median(points, axis=0))
    return found.simplices, found.neighbors


def _in_spatial_order(
    points: np.ndarray, sighted: np.ndarray, sensors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points that are close in the tables are then close in space, and so are their cells."""
    order = KDTree(points).indices
    sighted = _inverse(order)[sighted]
    by_point = np.argsort(sighted, kind="stable")
    return points[order], sighted[by_point], sensors[by_point]


def _finite_cells(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """With positive volumes, in the order of their points. None if any is flat."""
    try:
        cells, neighbours = qhull(corners)
    except QhullError:
        return None
    order = np.argsort(cells.min(axis=1), kind="stable")
    cells, neighbours = cells[order], np.append(_inverse(order), np.int32(-1))[neighbours[order]]
    volumes = _shapes(corners, cells)[:, 1]
    if not volumes.all() or cells.max() >= len(corners):
        return None
    turned = volumes < 0
    for table in (cells, neighbours):
        table[turned, :2] = table[turned, 1::-1]
    return cells, neighbours


def _with_infinite_cells(cells: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, ...]:
    inner, facet = np.nonzero(neighbours < 0)
    added = len(cells) + np.arange(len(inner))
    neighbours[inner, facet] = added
    hull = cells[inner[:, None], FACETS[facet]].astype(np.int64)
    # The facet opposite a vertex of the hull's triangle holds the edge between the other two.
    tails, heads, count = hull[:, [1, 2, 0]].ravel(), hull[:, [2, 0, 1]].ravel(), hull.max() + 1
    beside = np.empty(hull.size, np.int64)
    beside[np.argsort(tails * count + heads)] = added[np.argsort(heads * count + tails) // 3]
    return (
        np.vstack([cells, np.c_[hull, np.full(len(hull), -1)]], dtype=np.int32),
        np.vstack([neighbours, np.c_[beside.reshape(-1, 3), inner]], dtype=np.int32),
    )


def _mirror(neighbours: np.ndarray) -> np.ndarray:
    own = np.arange(len(neighbours), dtype=np.int32)[:, None]
    mirror = np.zeros(neighbours.shape, np.int8)
    for facet in (1, 2, 3):
        mirror[neighbours[:, facet][neighbours] == own] = facet
    return mirror


def _shapes(corners: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return cell_shapes(torch.from_numpy(corners), torch.from_numpy(cells)).numpy()


def _inverse(order: np.ndarray) -> np.ndarray:
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    return places
