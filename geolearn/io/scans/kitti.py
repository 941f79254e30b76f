"""The SemanticKITTI layout: scans in the sensor's frame, with a pose and a time for each."""

import logging
from functools import cached_property
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.scans.number_lines import named_matrix, number_lines
from geolearn.io.scans.sequence import FARTHEST, USUAL_PERIOD, ScanSequence
from geolearn.structures import Scan

log = logging.getLogger(__name__)

# Seconds. Spinning LiDARs turn 5 to 20 times a second.
_PLAUSIBLE_PERIODS = 0.01, 2.0


class KittiSequence(ScanSequence):
    columns = "x", "y", "z", "intensity"
    label_type = "<u4"
    label_suffix = ".label"

    def read(self, index: int) -> tuple[Scan, np.ndarray]:
        rows, kept = self._rows(index)
        # Drivers write a pulse without an echo as zeros.
        extent = np.abs(rows[:, 0]) + np.abs(rows[:, 1]) + np.abs(rows[:, 2])
        kept &= (extent > 0) & (extent < FARTHEST)
        points = rows if kept.all() else rows[kept]
        return Scan(points, self.numbers[index], self.period, self.poses[index]), kept

    def has_pose(self, index: int) -> bool:
        return self.poses[index] is not None

    @cached_property
    def poses(self) -> list[np.ndarray | None]:
        """From the LiDAR to the world, float64 [4, 4]; None where there is none."""
        path = self.folder / "poses.txt"
        if not path.exists():
            log.warning("%s has no poses.txt, so no scan sees the earlier ones.", self.folder)
            return [None] * len(self)
        rows = number_lines(path, (12, 16), "the 12 numbers of a 3 x 4 pose")
        to_camera = self._calibration()
        cameras = _completed(self._of_scans(rows, path))
        usable = _is_rigid(cameras)
        if not usable.any():
            raise UserError(f"{path} holds no rotation with a translation. Write 3 x 4, by rows.")
        if not usable.all():
            log.warning("%s: %d poses are damaged. Their scans stand alone.", path, sum(~usable))
        poses = np.linalg.inv(to_camera) @ np.where(usable[:, None, None], cameras, 0) @ to_camera
        return [pose if fit else None for pose, fit in zip(poses, usable, strict=True)]

    @cached_property
    def period(self) -> float:
        """Seconds a rotation. Only the latency is worked out from it."""
        path = self.folder / "times.txt"
        times = (
            number_lines(path, (1,), "a time in seconds")[:, 0] if path.exists() else np.empty(0)
        )
        turns = np.diff(self.numbers) if len(times) == len(self) else 1
        period = float(np.median(np.diff(times) / turns)) if len(times) > 1 else 0.0
        if _PLAUSIBLE_PERIODS[0] <= period <= _PLAUSIBLE_PERIODS[1]:
            return period
        log.info("%s gives no scan times in seconds: assuming 10 rotations a second.", self.folder)
        return USUAL_PERIOD

    def _calibration(self) -> np.ndarray:
        path = self.folder / "calib.txt"
        found = named_matrix(path, ("Tr", "Tr_velo_to_cam")) if path.exists() else None
        if found is None or not _is_rigid(_completed(found[None])).all():
            raise UserError(
                f"poses.txt needs the line Tr of {path}, from the LiDAR to the posed camera. If "
                "the poses are the LiDAR's own, write there: Tr: 1 0 0 0 0 1 0 0 0 0 1 0"
            )
        return _completed(found[None])[0]

    def _of_scans(self, rows: np.ndarray, path: Path) -> np.ndarray:
        """Scan 000012 takes line 12, from 0, unless there is just one line for each scan."""
        if len(rows) == len(self):
            return rows
        if self.numbers[-1] >= len(rows):
            raise UserError(
                f"{path} has {len(rows):,} poses, and none for {self.scans[-1].name}. "
                "Give a line for each scan, or remove the file."
            )
        return rows[self.numbers]


def _completed(rows: np.ndarray) -> np.ndarray:
    """[N, 4, 4] from [N, 12 or 16]."""
    last = np.tile([0.0, 0, 0, 1], (len(rows), 1))
    return np.concatenate([rows[:, :12], last], axis=1).reshape(-1, 4, 4)


def _is_rigid(poses: np.ndarray) -> np.ndarray:
    turns = poses[:, :3, :3]
    with np.errstate(all="ignore"):
        errors = np.abs(turns @ turns.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
    return (errors < 0.05) & np.isfinite(poses).all(axis=(1, 2))
