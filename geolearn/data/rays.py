"""Rays from cameras and among boxes, for the simulators."""

from collections.abc import Sequence

import numpy as np

from geolearn.structures import Camera


def first_hits(
    boxes: np.ndarray, origin: Sequence[np.ndarray | float] | np.ndarray, rays: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far each of the `rays` [N, 3] goes, in its own lengths, and which box it meets.

    A row of `boxes` starts with the lowest and the highest corner. Each of the three coordinates
    of `origin` broadcasts to [boxes, N]. A ray that meets nothing goes infinitely far.
    """
    enter = np.zeros((len(boxes), len(rays)), rays.dtype)
    leave = np.full_like(enter, np.inf)
    for axis, start in enumerate(origin):
        with np.errstate(divide="ignore", invalid="ignore"):
            low, high = ((boxes[:, [axis + side]] - start) / rays[:, axis] for side in (0, 3))
        np.maximum(enter, np.minimum(low, high), out=enter)
        np.minimum(leave, np.maximum(low, high), out=leave)
    distances = np.where(enter <= leave, enter, np.inf)
    return distances.min(axis=0), distances.argmin(axis=0)


def pixel_rays(camera: Camera) -> tuple[np.ndarray, float]:
    """Unit rays [H * W, 3] in the world, for a lens without distortion, and a pixel's angle."""
    rows, columns = np.indices((camera.height, camera.width)).reshape(2, -1) + 0.5
    fx, fy, cx, cy = camera.intrinsics
    x, y = (columns - cx) / fx, (rows - cy) / fy
    if camera.is_panorama:
        turn, tilt = (
            2 * np.pi * (columns / camera.width - 0.5),
            np.pi * (rows / camera.height - 0.5),
        )
        x, y, z = np.cos(tilt) * np.sin(turn), np.sin(tilt), np.cos(tilt) * np.cos(turn)
        fx = camera.width / (2 * np.pi)
    elif camera.model == "fisheye":
        z = np.hypot(x, y) / np.tan(np.hypot(x, y))
    else:
        z = np.ones_like(x)
    rays = np.stack([x, y, z], axis=1) @ camera.pose[:3, :3].T
    return (rays / np.linalg.norm(rays, axis=1, keepdims=True)).astype(np.float32), 1 / fx
