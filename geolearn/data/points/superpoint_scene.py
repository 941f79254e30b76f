"""A superpoint graph laid out for drawing subgraphs and points from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geolearn.data.points.batches import LabelledStructure, count_labels, voxel_channels
from geolearn.errors import UserError
from geolearn.solvers.points.superedges import both_directions
from geolearn.structures import Superpoints


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """`starts[i]` up to `starts[i] + lengths[i]`, for each i in turn."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


@dataclass(frozen=True, eq=False)
class SuperpointScene:
    """S superpoints over V voxels, with E directed edges.

    Attributes:
        points: float32 [V, 3 + F], position in metres then features, grouped by superpoint.
        point_start: [S + 1], where each superpoint's points begin.
        edges: int64 [2, E], sorted by sender.
        edge_start: [S + 1], where each sender's edges begin.
        edge_features: float32 [E, 13].
        label_counts: int64 [S, C], counted on the points before pruning.
    """

    points: np.ndarray
    point_start: np.ndarray
    edges: np.ndarray
    edge_start: np.ndarray
    edge_features: np.ndarray
    label_counts: np.ndarray

    @classmethod
    def of(cls, tile: LabelledStructure, features: list[str]) -> Self:
        """With the computed `features`, then every attribute that was read from the file."""
        parts = tile.structure
        if not isinstance(parts, Superpoints) or parts.superedges is None:
            raise UserError("This model needs a superpoint graph. End preprocess with Superedges.")
        voxels = parts.voxels
        points = np.concatenate([voxels.cloud.offsets, voxel_channels(voxels, features)], axis=1)
        edges, edge_features = both_directions(parts.superedges)
        by_sender = np.argsort(edges[0], kind="stable")
        counts = count_labels(tile.labels, tile.class_count, parts.superpoint_of_point, parts.count)
        return cls(
            points=points[np.argsort(parts.superpoint_of_voxel, kind="stable")],
            point_start=_starts(parts.superpoint_of_voxel, parts.count),
            edges=edges[:, by_sender],
            edge_start=_starts(edges[0], parts.count),
            edge_features=edge_features[by_sender],
            label_counts=counts,
        )

    def __len__(self) -> int:
        return len(self.label_counts)

    def neighbourhood(
        self, seeds: np.ndarray, hops: int, most: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Up to `most` superpoints within `hops` of the `seeds`; the outer ring is thinned."""
        nodes = ring = rng.permutation(np.unique(seeds))[:most]
        for _ in range(hops):
            reached = np.setdiff1d(self.edges[1, self._edges_from(ring)], nodes)
            ring = rng.permutation(reached)[: most - len(nodes)]
            nodes = np.concatenate([nodes, ring])
        return nodes

    def subgraph(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edges [2, e] among `nodes`, numbered by position in it, and their features."""
        position = np.full(len(self), -1)
        position[nodes] = np.arange(len(nodes))
        leaving = self._edges_from(nodes)
        inside = leaving[position[self.edges[1, leaving]] >= 0]
        return position[self.edges[:, inside]], self.edge_features[inside]

    def sample(
        self, nodes: np.ndarray, sizes: np.ndarray, rng: np.random.Generator | None
    ) -> np.ndarray:
        """[sum of sizes, 3 + F]: `sizes[i]` points of `nodes[i]`, one from each equal stretch.

        Voxels follow a space-filling curve, so the sample covers the superpoint evenly. Without
        `rng` it takes the middle of each stretch.
        """
        start = np.repeat(self.point_start[nodes], sizes)
        available = np.repeat(self.point_start[nodes + 1], sizes) - start
        within = rng.random(len(start)) if rng else 0.5
        position = (ranges(np.zeros_like(sizes), sizes) + within) / np.repeat(sizes, sizes)
        return self.points[start + np.minimum(position * available, available - 1).astype(np.int64)]

    def _edges_from(self, nodes: np.ndarray) -> np.ndarray:
        return ranges(self.edge_start[nodes], self.edge_start[nodes + 1] - self.edge_start[nodes])


def _starts(group: np.ndarray, count: int) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.bincount(group, minlength=count))])
