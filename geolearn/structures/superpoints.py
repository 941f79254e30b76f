"""A cloud reduced to voxels, then to superpoints."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from geolearn.structures.point_cloud import PointCloud


@dataclass(frozen=True, eq=False)
class Graph:
    """Undirected edges, each listed once.

    Attributes:
        edges: int32 [2, E].
        values: float32 [E] or [E, C], as seen from `edges[0]` towards `edges[1]`.
    """

    edges: NDArray[np.int32]
    values: NDArray[np.float32]

    def __post_init__(self) -> None:
        if self.edges.shape != (2, len(self.values)):
            raise ValueError("edges must be [2, E], with a row of values for each")


@dataclass(frozen=True, eq=False)
class VoxelCloud:
    """The occupied cells of a grid over N points.

    Attributes:
        cloud: the V cells' mean positions and attributes.
        size: side of a cell, in metres.
        voxel_of_point: int32 [N].
        spacing: typical distance between neighbouring voxels in metres, once it is measured.
        adjacency: links between neighbouring voxels, with their lengths in metres.
    """

    cloud: PointCloud
    size: float
    voxel_of_point: NDArray[np.int32]
    spacing: float | None = None
    adjacency: Graph | None = None

    def __post_init__(self) -> None:
        if self.voxel_of_point.max(initial=-1) != len(self.cloud) - 1:
            raise ValueError("voxel_of_point must number the voxels from 0")


@dataclass(frozen=True, eq=False)
class Superpoints:
    """A partition of V voxels into `count` connected parts.

    Attributes:
        voxels: what was partitioned.
        superpoint_of_voxel: int32 [V].
        count: the number of superpoints.
        reg: the strength that gave this partition.
        superedges: links between superpoints, with 13 features each.
        means: float32 [count, D], of the features that were partitioned.
        parents: for each level that has another above it, int32 [n] rows of that one.
        interfaces: for the same levels, links between superpoints with 7 features each.
    """

    voxels: VoxelCloud
    superpoint_of_voxel: NDArray[np.int32]
    count: int
    reg: float
    superedges: Graph | None = None
    means: NDArray[np.float32] | None = None
    parents: list[NDArray[np.int32]] = field(default_factory=list)
    interfaces: list[Graph] = field(default_factory=list)

    def __post_init__(self) -> None:
        if len(self.superpoint_of_voxel) != len(self.voxels.cloud):
            raise ValueError("superpoint_of_voxel must have one entry per voxel")
        if self.superpoint_of_voxel.max(initial=-1) != self.count - 1:
            raise ValueError("superpoint_of_voxel must number the superpoints from 0")
        counts = [self.count] + [parent.max(initial=-1) + 1 for parent in self.parents]
        if [len(parent) for parent in self.parents] != counts[:-1]:
            raise ValueError("parents must have an entry for each superpoint of each level")

    @property
    def superpoint_of_point(self) -> NDArray[np.int32]:
        """int32 [N], for the points before pruning."""
        return self.superpoint_of_voxel[self.voxels.voxel_of_point]
