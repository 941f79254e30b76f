"""Where each voxel stands between the ground and the top of the scene."""

from dataclasses import dataclass, replace

import numpy as np

from geolearn.solvers.points.ground import height_above_ground
from geolearn.solvers.points.groups import column_ends
from geolearn.solvers.points.terrain import terrain_heights
from geolearn.solvers.step import Step
from geolearn.structures import VoxelCloud

# In point spacings: wide enough that a column through foliage usually holds a lower point.
COLUMN_WIDTH = 3.0


@dataclass(frozen=True, kw_only=True)
class Elevation(Step):
    """Add two attributes, in metres.

    `elevation` [V] is the height above an interpolated ground surface. `column` [V, 2] is the
    distance down to the lowest and up to the highest voxel of a narrow vertical column: a laser
    passes through a tree but not through a roof.

    Attributes:
        triangles: take heights above the surface of `Terrain`, which costs more time, and is
            fine enough to tell ground from the lowest plants.
    """

    triangles: bool = False

    version = 2

    def __call__(self, structure: VoxelCloud) -> VoxelCloud:
        cloud = structure.cloud
        z = cloud.offsets[:, 2]
        spacing = structure.spacing or structure.size
        lowest, highest = column_ends(cloud.offsets, COLUMN_WIDTH * spacing)
        if self.triangles:
            elevation = terrain_heights(cloud, spacing)
        else:
            elevation = height_above_ground(cloud.offsets, spacing)
        heights = {
            "elevation": elevation,
            "column": np.stack([z - z[lowest], z[highest] - z], axis=1),
        }
        return replace(structure, cloud=replace(cloud, attributes=cloud.attributes | heights))
