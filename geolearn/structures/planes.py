"""Planes through the points of a cloud."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class PlaneSet:
    """K planes for N points.

    Attributes:
        plane_of_point: int32 [N], or -1 for a point on none.
        planes: float64 [K, 4], a unit normal that does not point down, and a number. Added to the
            normal's product with a point's offsets, that gives its distance.
        distances: float32 [N], metres along the normal from each point's plane; NaN for none.
        noise: the noise that was allowed for, in metres.
    """

    plane_of_point: NDArray[np.int32]
    planes: NDArray[np.float64]
    distances: NDArray[np.float32]
    noise: float

    def __post_init__(self) -> None:
        if self.planes.shape != (self.plane_of_point.max(initial=-1) + 1, 4):
            raise ValueError("planes must be [K, 4], and plane_of_point number them from 0")
        if len(self.distances) != len(self.plane_of_point):
            raise ValueError("distances must have one entry per point")
