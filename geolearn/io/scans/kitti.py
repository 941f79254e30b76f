"""The SemanticKITTI layout: scans in the sensor's frame, with a pose and a time for each."""

import logging
from functools import cached_property
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.number_lines import named_matrix, number_lines
from geolearn.io.scans.sequence import LONGEST_PERIOD, ScanSequence
from geolearn.structures.scan import Scan, has_echo, is_pose

log = logging.getLogger(__name__)

_USUAL_PERIOD = 0.1
_SHORTEST_PERIOD = 0.01


class KittiSequence(ScanSequence):
    columns = "x", "y", "z", "intensity"
    label_type = "<u4"
    label_suffix = ".label"

    def read(self, index: int) -> tuple[Scan, np.ndarray]:
        rows = self._rows(index)
        self._require_sensor_frame(rows, index)
        kept = has_echo(rows)
        points = rows if kept.all() else rows[kept]
        return Scan(points, self.numbers[index], self.period, self.poses[index]), kept

    @cached_property
    def poses(self) -> list[np.ndarray | None]:
        """From the LiDAR to the world, float64 [4, 4]; None where there is none."""
        path = self.folder / "poses.txt"
        if not path.exists():
            log.warning("%s has no poses.txt, so each scan stands alone.", self.folder)
            return [None] * len(self)
        rows = number_lines(path, (12, 16), "the 12 numbers of a 3 x 4 pose")
        to_camera = self._calibration()
        cameras = _completed(self._of_scans(rows, path))
        usable = is_pose(cameras)
        if not usable.any():
            raise UserError(f"{path} holds no rotation with a translation. Write 3 x 4, by rows.")
        if not usable.all():
            log.warning("%s: %d poses are damaged. Their scans stand alone.", path, sum(~usable))
        poses = np.linalg.inv(to_camera) @ np.where(usable[:, None, None], cameras, 0) @ to_camera
        return [pose if fit else None for pose, fit in zip(poses, usable, strict=True)]

    @cached_property
    def period(self) -> float:
        """Seconds a rotation. Only the latency is worked out from it."""
        path, times = self.folder / "times.txt", np.empty(0)
        try:
            times = number_lines(path, (1,), "a time in seconds")[:, 0] if path.exists() else times
        except UserError as error:
            log.warning("%s", error)
        turns = np.diff(self.numbers) if len(times) == len(self) else 1
        period = float(np.median(np.diff(times) / turns)) if len(times) > 1 else 0.0
        if _SHORTEST_PERIOD <= period <= LONGEST_PERIOD:
            return period
        log.info("%s gives no scan times in seconds: assuming 10 rotations a second.", self.folder)
        return _USUAL_PERIOD

    def _calibration(self) -> np.ndarray:
        path = self.folder / "calib.txt"
        found = named_matrix(path, ("Tr", "Tr_velo_to_cam")) if path.exists() else None
        if found is None or not is_pose(_completed(found[None])).all():
            raise UserError(
                f"poses.txt needs the line Tr of {path}, from the LiDAR to the posed camera. If "
                "the poses are the LiDAR's own, write there: Tr: 1 0 0 0 0 1 0 0 0 0 1 0"
            )
        return _completed(found[None])[0]

    def _of_scans(self, rows: np.ndarray, path: Path) -> np.ndarray:
        """Scan 000012 takes line 12, from 0, unless there is just one line for each scan."""
        if len(rows) == len(self):
            return rows
        if not self.named_numbers or self.numbers[-1] >= len(rows):
            raise UserError(
                f"{path} has {len(rows):,} poses, for {len(self):,} scans up to "
                f"{self.scans[-1].name}. Give a line for each scan, or remove the file."
            )
        return rows[self.numbers]


def _completed(rows: np.ndarray) -> np.ndarray:
    """[N, 4, 4] from [N, 12 or 16]."""
    last = np.tile([0.0, 0, 0, 1], (len(rows), 1))
    return np.concatenate([rows[:, :12], last], axis=1).reshape(-1, 4, 4)
