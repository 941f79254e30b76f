"""Cameras go to metres the way their cloud does."""

from dataclasses import replace

import numpy as np

from geolearn.io.crs import ToMetres
from geolearn.structures import Camera

# Small in degrees, and well above float64's rounding of geocentric metres.
_STEP = 1e-3


def in_metres(cameras: dict[str, Camera], to_metres: ToMetres) -> dict[str, Camera]:
    """Without those that the cloud's CRS cannot place."""
    poses = np.array([camera.pose for camera in cameras.values()]).reshape(-1, 4, 4)
    steps = np.vstack([np.zeros(3), _STEP * np.eye(3)])
    moved = to_metres((poses[:, None, :3, 3] + steps).reshape(-1, 3)).reshape(-1, 4, 3)
    placed: np.ndarray = np.isfinite(moved.sum(axis=(1, 2)))
    moved[~placed] = steps
    # The turn that is part of the change of frame, without its scales.
    left, _, right = np.linalg.svd((moved[:, 1:] - moved[:, :1]).swapaxes(1, 2))
    poses[:, :3, :3], poses[:, :3, 3] = left @ right @ poses[:, :3, :3], moved[:, 0]
    named = zip(cameras.items(), poses, placed, strict=True)
    return {name: replace(camera, pose=pose) for (name, camera), pose, kept in named if kept}
