"""A superpoint graph laid out for drawing subgraphs and points from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from geolearn.data.points.batches import LabelledStructure, SeedDraw, voxel_channels
from geolearn.data.points.edge_lists import EdgeLists
from geolearn.errors import UserError
from geolearn.solvers.points.groups import count_labels, even_sample, grouped
from geolearn.solvers.points.superedges import both_directions
from geolearn.structures import Superpoints


@dataclass(frozen=True, eq=False)
class SuperpointScene:
    """S superpoints over V voxels, with E directed edges.

    Attributes:
        points: float32 [V, 3 + F], position in metres then features, grouped by superpoint.
        point_start: [S + 1], where each superpoint's points begin.
        graph: from each sender, with 13 features.
        label_counts: int64 [S, C], counted on the points before pruning.
    """

    points: np.ndarray
    point_start: np.ndarray
    graph: EdgeLists
    label_counts: np.ndarray

    @classmethod
    def of(cls, tile: LabelledStructure, features: list[str]) -> Self:
        """With the computed `features`, then every attribute that was read from the file."""
        parts = tile.structure
        if not isinstance(parts, Superpoints) or parts.superedges is None:
            raise UserError("This model needs a superpoint graph. End preprocess with Superedges.")
        voxels = parts.voxels
        points = np.concatenate([voxels.cloud.offsets, voxel_channels(voxels, features)], axis=1)
        counts = count_labels(tile.labels, tile.class_count, parts.superpoint_of_point, parts.count)
        order, starts = grouped(parts.superpoint_of_voxel, parts.count)
        return cls(
            points=points[order],
            point_start=starts,
            graph=EdgeLists(*both_directions(parts.superedges), parts.count),
            label_counts=counts,
        )

    @cached_property
    def seeds(self) -> SeedDraw:
        return SeedDraw(self.label_counts)

    def __len__(self) -> int:
        return len(self.label_counts)

    def neighbourhood(
        self, seeds: np.ndarray, hops: int, most: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Up to `most` superpoints within `hops` of the `seeds`; the outer ring is thinned."""
        nodes = ring = rng.permutation(np.unique(seeds))[:most]
        for _ in range(hops):
            reached = np.setdiff1d(self.graph.neighbours(ring), nodes)
            ring = rng.permutation(reached)[: most - len(nodes)]
            nodes = np.concatenate([nodes, ring])
        return nodes

    def sample(
        self, nodes: np.ndarray, sizes: np.ndarray, rng: np.random.Generator | None
    ) -> np.ndarray:
        """[sum of sizes, 3 + F]: `sizes[i]` points of `nodes[i]`, evenly spread."""
        return self.points[even_sample(self.point_start, nodes, sizes, rng)]
