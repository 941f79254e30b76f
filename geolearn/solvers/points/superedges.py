"""The superpoint graph and its 13 edge features (Landrieu and Simonovsky, CVPR 2018)."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from geolearn.errors import require_positive
from geolearn.solvers.points.elevation import COLUMN_WIDTH
from geolearn.solvers.points.groups import column_ends, group_covariances, group_mean, joined_pairs
from geolearn.solvers.step import Step
from geolearn.structures import Graph, Superpoints, VoxelCloud

# Columns of the features. Between the spread and the centroids lie four log ratios:
# length, surface, volume and voxel count.
MEAN_OFFSET = slice(0, 3)
OFFSET_SPREAD = slice(3, 6)
CENTROID_OFFSET = slice(10, 13)
FEATURE_COUNT = 13


@dataclass(frozen=True, kw_only=True)
class Superedges(Step):
    """Join the superpoints whose voxels are linked.

    Attributes:
        links: `delaunay` takes the edges of the 3D triangulation, as published. `neighbours`
            is far faster: the nearest neighbours, and across empty space a link from each voxel
            to the lowest one of its column.
        max_length: longest link in metres. None keeps them all.
    """

    links: Literal["neighbours", "delaunay"] = "neighbours"
    max_length: float | None = None

    def __post_init__(self) -> None:
        require_positive(max_length=self.max_length)

    def __call__(self, structure: Superpoints) -> Superpoints:
        points = structure.voxels.cloud.offsets
        owner = structure.superpoint_of_voxel
        find_links = _delaunay_links if self.links == "delaunay" else neighbour_links
        links = find_links(structure.voxels)
        if self.max_length:
            lengths = np.linalg.norm(points[links[0]] - points[links[1]], axis=1)
            links = links[:, lengths <= self.max_length]
        edges, superedge, crossing = joined_pairs(links, owner)
        (source, target), (first, second) = edges, links[:, crossing]
        swap = owner[first] > owner[second]
        offsets = points[np.where(swap, second, first)] - points[np.where(swap, first, second)]

        mean = group_mean(offsets, superedge, len(source))
        square = group_mean(np.square(offsets, dtype=np.float64), superedge, len(source))
        spread = np.sqrt(np.maximum(square - mean**2, 0))
        summary = _log_sizes_and_centroid(points, owner, structure.count)
        features = np.concatenate([mean, spread, summary[source] - summary[target]], axis=1)
        return replace(structure, superedges=Graph(edges, features.astype(np.float32)))


def both_directions(superedges: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Directed edges int64 [2, 2E] and their features [2E, 13]."""
    reverse = -superedges.values
    reverse[:, OFFSET_SPREAD] *= -1
    edges = np.concatenate([superedges.edges, superedges.edges[::-1]], axis=1, dtype=np.int64)
    return edges, np.concatenate([superedges.values, reverse])


def _log_sizes_and_centroid(points: np.ndarray, owner: np.ndarray, count: int) -> np.ndarray:
    """[count, 7]: logarithms of length, surface, volume and voxel count, then the centroid."""
    centroid, covariance = group_covariances(points, owner, count)
    eigenvalues = np.maximum(np.linalg.eigvalsh(covariance)[:, ::-1], 0)
    sizes = np.column_stack([eigenvalues.cumprod(axis=1), np.bincount(owner, minlength=count)])
    return np.concatenate([np.log(sizes + 1e-10), centroid], axis=1)


def neighbour_links(voxels: VoxelCloud) -> np.ndarray:
    """int32 [2, E]: between neighbours, and from each voxel to the lowest of its column."""
    assert voxels.adjacency is not None and voxels.spacing is not None
    lowest, _ = column_ends(voxels.cloud.offsets, COLUMN_WIDTH * voxels.spacing)
    downward = np.stack([np.arange(len(lowest)), lowest])
    return np.concatenate([voxels.adjacency.edges, downward], axis=1, dtype=np.int32)


def _delaunay_links(voxels: VoxelCloud) -> np.ndarray:
    from scipy.spatial import Delaunay

    count = len(voxels.cloud)
    if count < 5:
        return np.array(list(combinations(range(count), 2)), np.int32).reshape(-1, 2).T
    # Qhull fails on coplanar input, and a seeded jitter far below a voxel settles every tie.
    jitter = np.random.default_rng(0).normal(scale=1e-3 * voxels.size, size=(count, 3))
    start, second = Delaunay(voxels.cloud.offsets + jitter).vertex_neighbor_vertices
    first = np.repeat(np.arange(count, dtype=np.int32), np.diff(start))
    return np.stack([first, second])[:, first < second]
