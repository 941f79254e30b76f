"""The HelixNet layout: each point has its place in the world and its release time."""

import numpy as np

from geolearn.errors import UserError
from geolearn.io.scans.sequence import ENOUGH_POINTS, LONGEST_PERIOD, ScanSequence
from geolearn.structures.scan import Scan, has_echo


class HelixNetSequence(ScanSequence):
    columns = "x", "y", "z", "radius", "azimuth", "height", "intensity", "laser", "time"
    label_type = "u1"
    label_suffix = ".bin"

    def read(self, index: int) -> tuple[Scan, np.ndarray]:
        rows = self._rows(index)
        radius, azimuth, height, intensity = rows[:, 3:7].T
        if (radius < 0).any():
            raise UserError(
                f"{self.scans[index]} has negative radii, so its columns are not "
                f"{', '.join(self.columns)}. Convert it, or use a model for its own layout."
            )
        with np.errstate(invalid="ignore"):
            flat = radius * np.cos(azimuth), radius * np.sin(azimuth)
        points = np.stack([*flat, height, intensity], axis=1)
        self._require_sensor_frame(points, index)
        kept = has_echo(points) & (radius > 0) & np.isfinite(rows[:, [0, 1, 2, 8]]).all(axis=1)
        world, pose = rows[kept, :3], np.eye(4)
        pose[:3, 3] = world[0] if len(world) else 0
        phase, period = self._timed(rows[kept, 8], index)
        places = (world - pose[:3, 3]).astype(np.float32)
        return Scan(points[kept], self.numbers[index], period, pose, places, phase), kept

    def _timed(self, times: np.ndarray, index: int) -> tuple[np.ndarray, float]:
        """The phase of each of the `times` [N], and the period."""
        start, end = (times.min(), times.max()) if len(times) else (0, 0)
        if end - start > LONGEST_PERIOD:  # A few stray times join the first or the last slice.
            start, end = np.percentile(times, [1, 99])
        period = float(end - start)
        if len(times) >= ENOUGH_POINTS and not 0 < period <= LONGEST_PERIOD:
            raise UserError(
                f"The release times of {self.scans[index]} span {period:g} s: no rotation. "
                "Count them in seconds from the start of the sequence."
            )
        return ((times - start) / (period or 1)).clip(0, 1).astype(np.float32), period
