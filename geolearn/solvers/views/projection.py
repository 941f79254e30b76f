"""From a camera's frame to its image."""

import numpy as np

from geolearn.structures import Camera

# Of the undistorted radius: 88 degrees for a pinhole, and all but the rear pole for a fisheye.
_RADII = np.tan(np.linspace(0, np.radians(88), 1024))
_WIDEST_ANGLE = 3.0


def in_camera_frame(camera: Camera, offsets: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """[N, 3] for the points at `origin + offsets`, in the type of `offsets`."""
    centre = (camera.pose[:3, 3] - origin).astype(offsets.dtype)
    return (offsets - centre) @ np.linalg.inv(camera.pose[:3, :3]).T.astype(offsets.dtype)


def project(camera: Camera, points: np.ndarray) -> np.ndarray:
    """[N, 2]: the column and row, from the image's corner, of `points` [N, 3] in its frame.

    NaN for a point that the lens cannot image, such as one behind a pinhole.
    """
    x, y, z = points.T
    if camera.is_panorama:
        turn, tilt = np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))
        columns = (0.5 + turn / (2 * np.pi)) % 1 * camera.width
        rows = np.minimum(0.5 + tilt / np.pi, 1 - 1e-6) * camera.height
        return np.stack([columns, rows], axis=1)
    with np.errstate(all="ignore"):
        scale = _undistorted_scale(camera, points)
        x, y = x * scale, y * scale
        squared = x * x + y * y
        radial = np.where(squared < _fold_radius(camera) ** 2, _radial(camera, squared), np.nan)
        p1, p2, sx, sy = _coefficients(camera, "p1", "p2", "sx", "sy")
        shared = radial + 2 * (p1 * y + p2 * x)
        u, v = x * shared + (p2 + sx) * squared, y * shared + (p1 + sy) * squared
    fx, fy, cx, cy = camera.intrinsics.tolist()
    return np.stack([fx * u + cx, fy * v + cy], axis=1)


def _undistorted_scale(camera: Camera, points: np.ndarray) -> np.ndarray:
    x, y, z = points.T
    if camera.model == "pinhole":
        return np.where(z > 0, 1 / z, np.nan)
    aside = np.maximum(np.hypot(x, y), 1e-20)
    if camera.model == "fisheye":
        angle = np.arctan2(aside, z)
        return np.where(angle < _WIDEST_ANGLE, angle / aside, np.nan)
    (xi,), distance = _coefficients(camera, "xi"), np.hypot(aside, z)
    horizon = xi if xi <= 1 else 1 / xi
    return np.where(z > -horizon * distance, 1 / (z + xi * distance), np.nan)


def _radial(camera: Camera, squared: np.ndarray) -> np.ndarray:
    def series(*names: str) -> np.ndarray:
        total = np.zeros_like(squared)
        for coefficient in np.trim_zeros(_coefficients(camera, *names), "b")[::-1]:
            total = (total + coefficient) * squared
        return 1 + total

    if camera.model == "pinhole":
        return series("k1", "k2", "k3") / series("k4", "k5", "k6")
    return series("k1", "k2", "k3", "k4")


def _fold_radius(camera: Camera) -> float:
    """Beyond it the polynomial turns back, and would bring far-off points into the image."""
    falling = np.flatnonzero(np.diff(_RADII * _radial(camera, _RADII**2)) <= 0)
    return float(_RADII[falling[0] if len(falling) else -1])


def _coefficients(camera: Camera, *names: str) -> list[float]:
    return [float(camera.distortion.get(name, 0)) for name in names]
