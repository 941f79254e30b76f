"""Objects that stand apart."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geolearn import ops
from geolearn.solvers import Step
from geolearn.structures import Superpoints, VoxelCloud


@dataclass(frozen=True, kw_only=True)
class Clusters(Step):
    """Joins each voxel to those of its nearest `neighbours` that lie within `gap` metres."""

    gap: float = 2.0
    neighbours: int = 16

    def __call__(self, voxels: VoxelCloud) -> Superpoints:
        count = len(voxels.cloud)
        nearest = ops.knn(torch.from_numpy(voxels.cloud.offsets), self.neighbours)
        edges, lengths = ops.knn_edges(*nearest)
        tails, heads = edges[:, lengths <= self.gap].numpy()
        graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
        parts, part_of_voxel = connected_components(graph, directed=False)
        return Superpoints(voxels, part_of_voxel, parts, reg=0.0)
