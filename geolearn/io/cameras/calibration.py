"""Cameras from matrices, as most calibrations give them."""

from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.structures import Camera
from geolearn.structures.scan import is_pose

# Shares of the width and of the height by which a principal point may be off the middle: on
# one axis, as after a crop, and on both the same way, as after a change of size.
_CROPPED, _RESIZED = (0.2, 0.35), (0.05, 0.03)


def rigid_pose(matrix: np.ndarray, name: str) -> np.ndarray:
    """float64 [4, 4] from 12 or 16 numbers, row by row."""
    if matrix.size not in (12, 16):
        raise ValueError(f"{name} must be a 3 x 4 or 4 x 4 matrix")
    rows = matrix.reshape(-1, 4)
    if not is_pose(rows) or np.linalg.det(rows[:3, :3]) < 0:
        raise ValueError(f"{name} must be a rotation with a translation, written row by row")
    return np.vstack([rows[:3], [0, 0, 0, 1]])


def opencv_intrinsics(matrix: np.ndarray, name: str) -> np.ndarray:
    """A `Camera`'s intrinsics from a 3 x 3 matrix that has the first pixel's centre at zero."""
    if matrix.size != 9 or not np.allclose(matrix.flat[[3, 6, 7, 8]], [0, 0, 0, 1], atol=1e-6):
        raise ValueError(f"{name} must be a matrix [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
    return matrix.flat[[0, 4, 2, 5]] + np.array([0, 0, 0.5, 0.5])


def require_centred(camera: Camera, photograph: Path, calibration: Path) -> None:
    """Where a calibration gives no size, only its principal point tells of a resized image."""
    centre = camera.intrinsics[2:]
    off = centre / [camera.width, camera.height] - 0.5
    if (abs(off) > _CROPPED).any() or ((abs(off) > _RESIZED).all() and off.prod() > 0):
        raise UserError(
            f"{photograph} is {camera.width} x {camera.height} pixels, but its camera in "
            f"{calibration} is for a size of about {2 * centre[0]:.0f} x {2 * centre[1]:.0f}. "
            "Give the image that was calibrated, or scale the intrinsics to this one."
        )
