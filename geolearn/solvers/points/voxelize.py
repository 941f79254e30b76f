"""Voxel pruning."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch

from geolearn import ops
from geolearn.errors import require_positive
from geolearn.solvers.points.groups import group_mean
from geolearn.solvers.points.spacing import measured_spacing
from geolearn.solvers.step import Step
from geolearn.solvers.views.layout import merge_points
from geolearn.structures import PointCloud, VoxelCloud

_SIZE_WITHOUT_DENSITY = 0.25
_SIZE_PER_SPACING = 1.25


@dataclass(frozen=True, kw_only=True)
class Voxelize(Step):
    """Keep the mean point of each cell of a grid, with the mean of its attributes and any views.

    Attributes:
        size: side of a cell in metres. None takes a quarter more than the points' spacing.
    """

    size: float | None = None

    def __post_init__(self) -> None:
        require_positive(size=self.size)

    def fitted(self, structures: Iterable[PointCloud]) -> Self:
        return replace(self, size=self.size or _size_for(structures))

    def __call__(self, structure: PointCloud) -> VoxelCloud:
        size = self.size or _size_for([structure])
        # The grid is tied to the world, so tiles that overlap agree on it.
        origin = np.floor(structure.origin / size) * size
        offsets = structure.offsets + (structure.origin - origin).astype(np.float32)
        centroids, cells = ops.voxelize(torch.from_numpy(offsets), size)
        voxel_of_point = cells.numpy()
        attributes = {
            name: group_mean(values, voxel_of_point, len(centroids)).astype(np.float32)
            for name, values in structure.attributes.items()
        }
        views = structure.views and merge_points(structure.views, voxel_of_point, len(centroids))
        cloud = replace(
            structure, origin=origin, offsets=centroids.numpy(), attributes=attributes, views=views
        )
        return VoxelCloud(cloud, size, voxel_of_point.astype(np.int32))


def _size_for(clouds: Iterable[PointCloud]) -> float:
    spacings = [measured_spacing(cloud.offsets) for cloud in clouds]
    known = [spacing for spacing in spacings if spacing]
    if not known:
        return _SIZE_WITHOUT_DENSITY
    # Ten sizes a decade: one more training tile then seldom changes the size and voids the cache.
    step = round(10 * math.log10(_SIZE_PER_SPACING * np.median(known)))
    return float(f"{10 ** (step / 10):.2g}")
