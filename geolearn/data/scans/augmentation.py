"""Random changes that the scans of one sample share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geolearn.errors import require_positive, require_share
from geolearn.structures import Scan


@dataclass(frozen=True, kw_only=True)
class ScanAugmentation:
    """Scans are also mirrored along x and along y, each half of the time.

    Attributes:
        turn: most degrees about the vertical, either way.
        tilt: standard deviation of the ground's added slope, in degrees.
        scaling: share by which each axis may stretch or shrink.
        shift: standard deviation of the sensor's move along each axis, in metres.
        brightness: standard deviation of the logarithm of a factor on the intensities.
    """

    turn: float = 180.0
    tilt: float = 0.0
    scaling: float = 0.05
    shift: float = 0.2
    brightness: float = 0.0

    def __post_init__(self) -> None:
        require_share(scaling=self.scaling)
        sizes = "turn", "tilt", "shift", "brightness"
        require_positive(**{name: getattr(self, name) or None for name in sizes})

    def drawn(
        self, rng: np.random.Generator, signs: tuple[int, int] | None = None
    ) -> Callable[[Scan], Scan]:
        """One such change. It leaves every point where it is in the world.

        The `signs` of x and y, if given, decide the mirroring.
        """
        angle = np.radians(rng.uniform(-self.turn, self.turn))
        cos, sin = np.cos(angle), np.sin(angle)
        mirror = np.diag([*(signs or rng.choice([-1, 1], 2)), 1])
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ mirror
        linear, shift, frame = np.eye(4), np.zeros(4), np.eye(4)
        linear[:3, :3] = rng.uniform(1 - self.scaling, 1 + self.scaling, (3, 1)) * turn
        linear[2, :2] = np.radians(rng.normal(scale=self.tilt, size=2))
        linear[3, 3] = np.exp(rng.normal(scale=self.brightness))
        shift[:3], frame[:3, :3] = rng.normal(scale=self.shift, size=3), turn.T

        def changed(scan: Scan) -> Scan:
            points = scan.points @ linear.T.astype(np.float32) + shift.astype(np.float32)
            np.minimum(points[:, 3], 1, out=points[:, 3])
            places = scan.posed_points @ turn.T.astype(np.float32)
            pose = (np.eye(4) if scan.pose is None else scan.pose) @ frame
            return replace(scan, points=points, places=places, pose=pose)

        return changed
