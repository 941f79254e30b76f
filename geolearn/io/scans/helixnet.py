"""The HelixNet layout: each point has its place in the world and its release time."""

import numpy as np

from geolearn.errors import UserError
from geolearn.io.scans.sequence import FARTHEST, ScanSequence
from geolearn.structures import Scan


class HelixNetSequence(ScanSequence):
    columns = "x", "y", "z", "radius", "azimuth", "height", "intensity", "laser", "time"
    label_type = "u1"
    label_suffix = ".bin"

    def read(self, index: int) -> tuple[Scan, np.ndarray]:
        rows, kept = self._rows(index)
        kept &= (rows[:, 3] != 0) & (np.abs(rows[:, 3]) + np.abs(rows[:, 5]) < FARTHEST)
        rows = rows[kept]
        radius, azimuth, height, intensity, _, time = rows[:, 3:].T
        if (radius < 0).any():
            raise UserError(
                f"{self.scans[index]} has negative radii, so its columns are not "
                f"{', '.join(self.columns)}. Convert it, or use a model for its own layout."
            )
        points = np.stack(
            [radius * np.cos(azimuth), radius * np.sin(azimuth), height, intensity], 1
        )
        pose, period, phase = np.eye(4), 0.0, np.zeros(len(rows), np.float32)
        if len(rows):
            pose[:3, 3], period = rows[0, :3], float(np.ptp(time))
        if period:
            phase = (time - time.min()) / np.float32(period)
        elif len(rows) > 1000:
            raise UserError(
                f"The points of {self.scans[index]} all have one release time, so it cannot be "
                "cut into slices. Count seconds from the start of the sequence."
            )
        places = (rows[:, :3] - pose[:3, 3]).astype(np.float32)
        return Scan(points, self.numbers[index], period, pose, places, phase), kept
