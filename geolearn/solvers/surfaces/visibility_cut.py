"""A surface from lines of sight alone, with no training (Labatut, Pons and Keriven, 2009)."""

from dataclasses import dataclass

import numpy as np

from geolearn.errors import require_positive
from geolearn.ops.tetrahedra import visibility_votes
from geolearn.solvers.step import Step
from geolearn.solvers.surfaces.cut import cut_surface, facet_costs
from geolearn.solvers.surfaces.features import sight_tensors
from geolearn.structures import Mesh, Tetrahedra


@dataclass(frozen=True, kw_only=True)
class VisibilityCut(Step):
    """`Tetrahedra` to a `Mesh` that few lines of sight cross, with solid just behind each point.

    Attributes:
        smoothness: the cost of an unlikely triangle, in lines of sight.
        tolerance: the noise that is forgiven, in spacings of the points. The solid is sought three
            times as deep, so walls must be thicker than that.
    """

    smoothness: float = 0.16
    tolerance: float = 0.25

    def __post_init__(self) -> None:
        require_positive(smoothness=self.smoothness or None, tolerance=self.tolerance or None)

    def __call__(self, structure: Tetrahedra) -> Mesh:
        votes = visibility_votes(*sight_tensors(structure), self.tolerance * structure.spacing)
        entering, ends = (table.numpy() for table in votes)
        solid, sensor_cells = (column[column >= 0] for column in ends.T)
        leaving = entering[structure.neighbours, structure.mirror]
        # A sight is paid for where it goes from outside to inside. That is half its weight on any
        # change of label, with half added to the cell ahead and taken from the one behind.
        costs = (entering - leaving).sum(axis=1, dtype=np.float64) / 2
        costs -= np.bincount(solid, minlength=len(structure))
        weights = (entering + leaving) / 2 + self.smoothness * facet_costs(structure)
        return cut_surface(structure, costs, weights, sensor_cells).mesh
