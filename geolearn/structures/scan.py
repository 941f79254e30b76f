"""One rotation of a spinning LiDAR."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from geolearn.structures.camera import Camera, ViewMapping

# In metres, beyond any spinning LiDAR and any map: such a value is a marker or damage.
_FARTHEST_POINT, _FARTHEST_POSE = 1e4, 1e8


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
        cameras, views: as for a `PointCloud`, with the cameras posed in the sensor's frame.
    """

    points: NDArray[np.float32]
    number: int
    period: float
    pose: NDArray[np.float64] | None = None
    places: NDArray[np.float32] | None = None
    phase: NDArray[np.float32] | None = None
    cameras: dict[str, Camera] = field(default_factory=dict)
    views: ViewMapping | None = None

    def __post_init__(self) -> None:
        if self.points.dtype != np.float32 or self.points.shape[1:] != (4,):
            raise ValueError("points must be float32 [N, 4]")
        by_point = self.places, self.phase, self.views
        if any(own is not None and len(own) != len(self) for own in by_point):
            raise ValueError("places, phase and views must have one entry per point")

    def __len__(self) -> int:
        return len(self.points)

    @property
    def posed_points(self) -> np.ndarray:
        """[N, 3], what `pose` applies to."""
        return self.points[:, :3] if self.places is None else self.places


def has_echo(points: np.ndarray) -> np.ndarray:
    """bool [N]: which `points` [N, 3 or more] a scan may hold. Drivers write zeros for a miss."""
    with np.errstate(all="ignore"):
        extent = np.abs(points[:, 0]) + np.abs(points[:, 1]) + np.abs(points[:, 2])
    return (extent > 0) & (extent < _FARTHEST_POINT)


def is_pose(matrices: np.ndarray) -> np.ndarray:
    """bool [...]: which `matrices` [..., 3 or 4, 4] are a rotation with a translation."""
    turn, shift, rest = matrices[..., :3, :3], matrices[..., :3, 3], matrices[..., 3:, :3]
    with np.errstate(all="ignore"):
        error = np.abs(turn @ turn.swapaxes(-1, -2) - np.eye(3)).max(axis=(-1, -2))
        error += np.abs(rest).sum(axis=(-1, -2))
    return (error < 0.05) & (np.abs(shift).max(axis=-1) < _FARTHEST_POSE)
