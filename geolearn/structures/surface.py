"""Scans with their sensors, the cells between their points, and meshes.

Coordinates are float64 here: which cell a line enters turns on the last digits.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles, anticlockwise when seen from outside.

    Attributes:
        vertices: float64 [V, 3].
        faces: integers [F, 3].
    """

    vertices: NDArray[np.float64]
    faces: np.ndarray

    def __post_init__(self) -> None:
        _require_coordinates(vertices=self.vertices)
        if self.faces.dtype.kind != "i" or self.faces.shape[1:] != (3,):
            raise ValueError("faces must be integers [F, 3]")
        if self.faces.size and not 0 <= self.faces.min() <= self.faces.max() < len(self.vertices):
            raise ValueError("faces must name vertices that exist")

    def edge_keys(self) -> NDArray[np.int64]:
        """[3F]: a number for the edge from each corner to the next, whichever way it runs."""
        tails, heads = self.faces.ravel(), self.faces[:, [1, 2, 0]].ravel()
        return np.minimum(tails, heads).astype(np.int64) << 32 | np.maximum(tails, heads)


@dataclass(frozen=True, eq=False)
class SensedPoints:
    """Points, and where each was seen from, in one unit along all axes.

    Attributes:
        points: float64 [N, 3], finite.
        sensors: float64 [N, 3]; NaN where it is not known.
        closed: whether they are of an object, or else of a scene that goes on beyond them.
    """

    points: NDArray[np.float64]
    sensors: NDArray[np.float64]
    closed: bool = True

    def __post_init__(self) -> None:
        _require_coordinates(points=self.points, sensors=self.sensors)
        if len(self.sensors) != len(self.points):
            raise ValueError("sensors must have a row for each point")
        if not np.isfinite(self.points).all():
            raise ValueError("points must be finite")


@dataclass(frozen=True, eq=False)
class Tetrahedra:
    """The Delaunay cells of a scan: the finite ones, then an infinite one for each hull facet.

    Attributes:
        points: float64 [V, 3], the distinct points.
        corners: float64 [V, 3], the same after a jitter. These span the cells.
        cells: int32 [M, 4], with positive volume. The last vertex of an infinite cell is -1.
        neighbours: int32 [M, 4], across the facet opposite each vertex.
        mirror: int8 [M, 4], the index that the neighbour has for that facet.
        shapes: float32 [M, 8]: circumradius, volume, longest and shortest edge, facets' cosines.
        sighted: int32 [S], rising: the point of each line of sight.
        sensors: float64 [S, 3], its other end.
        spacing: the usual distance between neighbouring points.
        closed: as in `SensedPoints`.
    """

    points: NDArray[np.float64]
    corners: NDArray[np.float64]
    cells: NDArray[np.int32]
    neighbours: NDArray[np.int32]
    mirror: NDArray[np.int8]
    shapes: NDArray[np.float32]
    sighted: NDArray[np.int32]
    sensors: NDArray[np.float64]
    spacing: float
    closed: bool

    def __post_init__(self) -> None:
        if not self.cells.shape == self.neighbours.shape == self.mirror.shape == (len(self), 4):
            raise ValueError("cells, neighbours and mirror must all be [M, 4]")

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def infinite(self) -> NDArray[np.bool_]:
        return self.cells[:, 3] < 0

    @property
    def volumes(self) -> NDArray[np.float32]:
        return self.shapes[:, 1]

    @property
    def longest_edges(self) -> NDArray[np.float32]:
        return self.shapes[:, 2]

    @property
    def cosines(self) -> NDArray[np.float32]:
        return self.shapes[:, 4:]


@dataclass(frozen=True, eq=False)
class WalkedCells:
    """Cells, with the results of `ops.walk_sightlines`, from which their features follow."""

    tetrahedra: Tetrahedra
    places: NDArray[np.int32]
    distances: NDArray[np.float32]
    passing: NDArray[np.float32]

    @property
    def sensor_cells(self) -> NDArray[np.int32]:
        return self.places[:, 3][self.places[:, 3] >= 0]


def _require_coordinates(**arrays: np.ndarray) -> None:
    for name, values in arrays.items():
        if values.dtype != np.float64 or values.shape[1:] != (3,):
            raise ValueError(f"{name} must be float64 [N, 3]")
