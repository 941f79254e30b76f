"""Superpoints of superpoints (Robert et al., ICCV 2023)."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import torch

from geolearn import ops
from geolearn.errors import UserError, require_positive
from geolearn.solvers.graphs.components import components
from geolearn.solvers.points.groups import group_mean, group_min, joined_pairs
from geolearn.solvers.points.partition import link_weights
from geolearn.solvers.step import Step
from geolearn.structures import Graph, Superpoints


@dataclass(frozen=True, kw_only=True)
class NestedPartitions(Step):
    """Add levels above a partition: each cuts the graph of the superpoints below it.

    The signal is the first partition's. Each list has an entry for each added level.

    Attributes:
        reg_factors: the cost of a boundary, in multiples of the first level's.
        spatial_weights: weight of the position, counted in voxels.
        min_sizes: fewest voxels in a superpoint that has a neighbour.
        spatial_axes: of the position, at every level.
    """

    reg_factors: list[float] = field(default_factory=lambda: [6.0, 40.0])
    spatial_weights: list[float] = field(default_factory=lambda: [0.004, 0.003])
    min_sizes: list[int] = field(default_factory=lambda: [30, 150])
    spatial_axes: Literal["xy", "xyz"] = "xy"

    def __post_init__(self) -> None:
        if not len(self.reg_factors) == len(self.spatial_weights) == len(self.min_sizes):
            raise ValueError("reg_factors, spatial_weights and min_sizes must be equally long")
        for reg, weight, size in self._levels():
            require_positive(reg_factors=reg, spatial_weights=weight or None, min_sizes=size)

    def _levels(self) -> list[tuple[float, float, int]]:
        return list(zip(self.reg_factors, self.spatial_weights, self.min_sizes, strict=True))

    def __call__(self, structure: Superpoints) -> Superpoints:
        if not isinstance(structure, Superpoints) or structure.means is None:
            raise UserError("Nested partitions need a first one. Put a Partition step before them.")
        voxels, owner = structure.voxels, structure.superpoint_of_voxel
        assert voxels.adjacency is not None
        sizes: np.ndarray = np.bincount(owner).astype(np.float64)
        centroids = group_mean(voxels.cloud.offsets, owner, structure.count)
        means = structure.means.astype(np.float64)
        graph = _reduced(Graph(voxels.adjacency.edges, link_weights(voxels)), owner)
        parents = []
        for factor, spatial_weight, min_size in self._levels():
            graph, reg = _without_islands(graph, centroids), factor * structure.reg
            places = centroids[:, : len(self.spatial_axes)]
            signal = np.column_stack([means, places * (spatial_weight / voxels.size)])
            arrays = map(torch.from_numpy, (signal, graph.edges, graph.values))
            parts, _ = ops.cut_pursuit_l0(
                *arrays, reg=reg, vertex_weight=torch.from_numpy(sizes), iterations=2
            )
            parent = _absorbing_small(parts.numpy(), signal, sizes, graph, reg, min_size)
            parents.append(parent.astype(np.int32))
            means, centroids = (_weighted_means(own, sizes, parent) for own in (means, centroids))
            graph, sizes = _reduced(graph, parent), np.bincount(parent, sizes)
        return replace(structure, parents=parents)


def _reduced(graph: Graph, group: np.ndarray) -> Graph:
    """The graph between groups of vertices, with the weights of each border summed."""
    pairs, pair_of_edge, crossing = joined_pairs(graph.edges, group)
    weights = np.bincount(pair_of_edge, graph.values[crossing], pairs.shape[1])
    return Graph(pairs, weights.astype(np.float32))


def _without_islands(graph: Graph, centroids: np.ndarray) -> Graph:
    """A vertex with no edge gets one to the nearest other."""
    alone = np.flatnonzero(np.bincount(graph.edges.ravel(), minlength=len(centroids)) == 0)
    if not len(alone) or len(centroids) < 2:
        return graph
    nearest = ops.knn(torch.from_numpy(centroids), 1)[0].numpy()[alone, 0]
    added = np.unique(np.sort([alone, nearest], axis=0), axis=1)
    edges = np.concatenate([graph.edges, added], axis=1, dtype=np.int32)
    return Graph(edges, np.append(graph.values, np.ones(added.shape[1], np.float32)))


def _weighted_means(values: np.ndarray, sizes: np.ndarray, group: np.ndarray) -> np.ndarray:
    count = group.max(initial=-1) + 1
    sums = group_mean(values * sizes[:, None], group, count)
    return sums / group_mean(sizes, group, count)[:, None]


def _absorbing_small(
    part: np.ndarray, signal: np.ndarray, sizes: np.ndarray, graph: Graph, reg: float, least: int
) -> np.ndarray:
    """`part` [N], once each one below `least` has joined the neighbour that costs least energy."""
    while True:
        totals, borders = np.bincount(part, sizes), _reduced(graph, part)
        own, other = np.concatenate([borders.edges, borders.edges[::-1]], axis=1)
        small = totals[own] < least
        if not small.any():
            return part
        own, other, weights = own[small], other[small], np.tile(borders.values, 2)[small]
        means = _weighted_means(signal, sizes, part)
        loss = np.square(means[own] - means[other]).sum(1) / (1 / totals[own] + 1 / totals[other])
        best = group_min(loss - reg * weights, own, len(totals))[1][np.unique(own)]
        part = components(len(totals), own[best], other[best])[1][part]
