"""Which photograph gives each point its colour."""

from dataclasses import dataclass, replace

import numpy as np

from geolearn.errors import UserError, require_positive
from geolearn.solvers.step import Step
from geolearn.solvers.views import layout
from geolearn.solvers.views.mapping import views_of
from geolearn.structures import PointCloud
from geolearn.structures.camera import CONDITIONS

_GRAZING_MERIT = 0.3


@dataclass(frozen=True, kw_only=True)
class Colorize(Step):
    """Add `best_view`, int64 [N]: among the cloud's views, the one to take a point's colour from.

    It is -1 for a point that no camera sees. Near and frontal views are preferred.

    Attributes:
        outline_power: how much a view is avoided if part of the point's surroundings is hidden.
            There, a small error of the pose gives the colour of what stands in front.
    """

    outline_power: float = 2.0

    def __post_init__(self) -> None:
        require_positive(outline_power=self.outline_power or None)

    def __call__(self, structure: PointCloud) -> PointCloud:
        if not isinstance(structure, PointCloud):
            raise UserError("Colorize paints the points themselves. Leave Voxelize out.")
        views = views_of(structure)
        named = dict(zip(CONDITIONS, views.conditions.T, strict=True))
        merit = (_GRAZING_MERIT + named["viewing_angle"]) / (named["depth"] + 1e-6)
        merit *= named["occlusion"] ** self.outline_power
        order, seen = np.lexsort((-merit, layout.point_of_view(views))), views.view_counts > 0
        best = np.full(len(structure), -1)
        best[seen] = order[views.view_ptr[:-1][seen]]
        return replace(structure, attributes=structure.attributes | {"best_view": best})
