"""The shape of each voxel's neighbourhood, and the graph that links neighbours."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from geolearn import ops
from geolearn.errors import require_positive
from geolearn.solvers.points.spacing import surface_spacing
from geolearn.solvers.step import Step
from geolearn.structures import Graph, VoxelCloud

SHAPE_FEATURES = ("linearity", "planarity", "scattering", "verticality")


@dataclass(frozen=True, kw_only=True)
class LocalGeometry(Step):
    """Add the adjacency, the spacing and two attributes.

    `shape` [V, 4] holds linearity, planarity, scattering and verticality, each in 0..1.
    `fine_shape` holds the same over the linked neighbours only.

    Attributes:
        neighbours: voxels that describe a shape.
        links: nearest voxels that each one is linked to.
    """

    neighbours: int = 25
    links: int = 10

    def __post_init__(self) -> None:
        require_positive(neighbours=self.neighbours, links=self.links)

    def __call__(self, structure: VoxelCloud) -> VoxelCloud:
        cloud = structure.cloud
        points = torch.from_numpy(cloud.offsets)
        indices, distances = ops.knn(points, max(self.neighbours, self.links))
        columns = [ops.FEATURE_NAMES.index(name) for name in SHAPE_FEATURES]
        shapes = {
            name: ops.geometric_features(points, indices[:, :count])[:, columns].numpy()
            for name, count in (("shape", self.neighbours), ("fine_shape", self.links))
        }
        edges, lengths = ops.knn_edges(indices[:, : self.links], distances[:, : self.links])
        return replace(
            structure,
            cloud=replace(cloud, attributes=cloud.attributes | shapes),
            spacing=max(surface_spacing(distances.numpy()) or 0.0, structure.size),
            adjacency=Graph(edges.numpy().astype(np.int32), lengths.numpy()),
        )
