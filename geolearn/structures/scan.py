"""One rotation of a spinning LiDAR."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Scan:
    """The N returns of a rotation.

    Attributes:
        points: float32 [N, 4], finite: x, y and z in metres from the sensor, with z up, and an
            intensity in 0..1.
        number: rotations since the start of the sequence.
        period: seconds that the rotation took.
        pose: float64 [4, 4], from the frame of `places` to the world; None if it is unknown.
        places: float32 [N, 3], where the sensor's own motion is known for each point. None
            stands for the `points` themselves.
        phase: float32 [N] in 0..1, when in the rotation each point was released, if recorded.
    """

    points: NDArray[np.float32]
    number: int
    period: float
    pose: NDArray[np.float64] | None = None
    places: NDArray[np.float32] | None = None
    phase: NDArray[np.float32] | None = None

    def __post_init__(self) -> None:
        if self.points.dtype != np.float32 or self.points.shape[1:] != (4,):
            raise ValueError("points must be float32 [N, 4]")
        if any(own is not None and len(own) != len(self) for own in (self.places, self.phase)):
            raise ValueError("places and phase must have one entry per point")

    def __len__(self) -> int:
        return len(self.points)

    @property
    def posed_points(self) -> np.ndarray:
        """[N, 3], what `pose` applies to."""
        return self.points[:, :3] if self.places is None else self.places
