"""The graph of each level of superpoints, and how its neighbours meet (Robert et al., 2023)."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from geolearn import ops
from geolearn.errors import UserError, require_positive, require_share
from geolearn.solvers.points.groups import even_sample, group_mean, grouped, joined_pairs
from geolearn.solvers.points.superedges import neighbour_links
from geolearn.solvers.step import Step
from geolearn.structures import Graph, Superpoints


@dataclass(frozen=True, kw_only=True)
class Interfaces(Step):
    """Link the superpoints within each level but the last, with seven features for each link.

    Those that touch are linked, or that stand over one another, and then the nearest.

    Attributes:
        candidates: nearest centroids that each superpoint is linked to as well.
        gaps: for each level, the widest gap in metres that a link may span, though each
            superpoint keeps its shortest. None keeps them all.
        margin: metres around the overlap of two superpoints' boxes in which their interface
            lies. None takes two spacings of the voxels.
        share, min_points: of the voxels there, an interface has this share, or else that many.
        max_points: most voxels of a superpoint that are looked at.
    """

    candidates: int = 4
    gaps: list[float] | None = None
    margin: float | None = None
    share: float = 0.3
    min_points: int = 8
    max_points: int = 128

    def __post_init__(self) -> None:
        require_positive(min_points=self.min_points, max_points=self.max_points, margin=self.margin)
        require_positive(candidates=self.candidates, gaps=min(self.gaps or [1]))
        require_share(share=self.share)

    def __call__(self, structure: Superpoints) -> Superpoints:
        if not isinstance(structure, Superpoints) or not structure.parents:
            raise UserError("Interfaces need levels. Put a NestedPartitions step before them.")
        gaps = self.gaps or [np.inf] * len(structure.parents)
        if len(gaps) < len(structure.parents):
            raise UserError(f"Interfaces need a gap for each of {len(structure.parents)} levels.")
        voxels, owner = structure.voxels, structure.superpoint_of_voxel
        margin = self.margin or 2 * (voxels.spacing or voxels.size)
        touching = joined_pairs(neighbour_links(voxels), owner)[0]
        graphs = []
        for parent, gap in zip(structure.parents, gaps, strict=False):
            graphs.append(self._graph(voxels.cloud.offsets, owner, touching, margin, gap))
            owner, touching = parent[owner], joined_pairs(touching, parent)[0]
        return replace(structure, interfaces=graphs)

    def _graph(
        self, points: np.ndarray, owner: np.ndarray, touching: np.ndarray, margin: float, gap: float
    ) -> Graph:
        nodes = np.arange(owner.max(initial=-1) + 1)
        centroids = torch.from_numpy(group_mean(points, owner, len(nodes)))
        near = ops.knn_edges(*ops.knn(centroids, self.candidates))[0].numpy()
        pairs = joined_pairs(np.concatenate([touching, near], axis=1), nodes)[0]
        order, starts = grouped(owner, len(nodes))
        sizes = np.minimum(np.diff(starts), self.max_points)
        sample = points[order[even_sample(starts, nodes, sizes)]]
        found = ops.interface_features(
            *map(torch.from_numpy, (sample, sizes, pairs)),
            margin=margin,
            share=self.share,
            min_points=self.min_points,
        )
        features, widths = (each.numpy() for each in found)
        if widths.max(initial=0) <= gap:
            return Graph(pairs, features)
        shortest = np.full(len(nodes), np.inf, np.float32)
        np.minimum.at(shortest, pairs.ravel(), np.tile(widths, 2))
        kept = (widths <= gap) | (widths == shortest[pairs]).any(axis=0)
        return Graph(pairs[:, kept], features[kept])
