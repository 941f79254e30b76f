"""Each voxel with its nearest neighbours, as a point embedder takes them."""

import json
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from geolearn import ops
from geolearn.data.points import batches
from geolearn.data.points.batches import LabelledStructure
from geolearn.data.points.edge_lists import EdgeLists
from geolearn.solvers.points.channels import COMPUTED
from geolearn.solvers.points.groups import count_labels, majority
from geolearn.structures import Graph, PointCloud, VoxelCloud

_NOISE = 0.002


class Neighbourhoods:
    """Of V voxels. Both lists name computed features; what the files gave is added to each."""

    def __init__(
        self, voxels: VoxelCloud, count: int, own_features: list[str], others_features: list[str]
    ) -> None:
        self.points = voxels.cloud.offsets
        self._own = torch.from_numpy(batches.voxel_channels(voxels, own_features))
        others = batches.voxel_channels(voxels, others_features)
        self._others = torch.from_numpy(np.concatenate([self.points, others], axis=1))
        found = ops.knn(torch.from_numpy(self.points), count)[0]
        self._neighbours = found.where(found >= 0, torch.arange(len(found))[:, None]).int()
        read = [name for name in voxels.cloud.attributes if name not in COMPUTED]
        self.inputs_key = json.dumps([own_features, others_features, read]).encode()
        self.channels: tuple[int, int] = others.shape[1], self._own.shape[1]

    def inputs(self, rows: Tensor | slice, rng: np.random.Generator | None = None) -> list[Tensor]:
        """[n, k, 3 + A] and [n, F] for those voxels; with an `rng`, turned and with noise."""
        index = self._neighbours[rows]
        neighbours = self._others.index_select(0, index.flatten()).unflatten(0, index.shape)
        neighbours[..., :3] -= self._others[rows, None, :3]
        if rng:
            flat = neighbours.flatten(0, 1).numpy()
            batches.turn(flat, rng.uniform(0, 2 * np.pi))
            flat[:, :3] += _NOISE * rng.standard_normal((len(flat), 3), np.float32).clip(-2.5, 2.5)
        return [neighbours, self._own[rows]]


class Crop(NamedTuple):
    """n voxels with the links among them, their classes [n], negative for none, and inputs."""

    voxels: VoxelCloud
    labels: np.ndarray
    inputs: list[Tensor]


class LabelledNeighbourhoods:
    """A training tile to draw crops from."""

    def __init__(self, tile: LabelledStructure, neighbourhoods: Neighbourhoods) -> None:
        self._voxels = voxels = tile.structure
        self.neighbourhoods, self.points = neighbourhoods, neighbourhoods.points
        self.label_counts = count_labels(
            tile.labels, tile.class_count, voxels.voxel_of_point, len(self.points)
        )
        self._links = EdgeLists(voxels.adjacency.edges, voxels.adjacency.values, len(self.points))
        self._seeds = batches.SeedDraw(self.label_counts)

    def crop(self, size: int, rng: np.random.Generator) -> Crop:
        """A cylinder of up to `size` voxels. Their neighbours may lie outside it."""
        whole, (seed,) = self._voxels, self._seeds(1, rng)
        rows = np.sort(batches.nearest_rows(self.points[:, :2], seed, size)[0])
        attributes = {name: values[rows] for name, values in whole.cloud.attributes.items()}
        cloud = PointCloud(whole.cloud.origin, self.points[rows], attributes)
        edges, lengths = self._links.among(rows)
        graph, own = Graph(edges.astype(np.int32), lengths), np.arange(len(rows), dtype=np.int32)
        return Crop(
            VoxelCloud(cloud, whole.size, own, whole.spacing, graph),
            majority(self.label_counts[rows]),
            self.neighbourhoods.inputs(torch.from_numpy(rows), rng),
        )
