"""Photographs of a simulated room, by casting a ray through each pixel."""

import numpy as np

from geolearn.data.rays import first_hits, pixel_rays
from geolearn.structures import Camera

PLAIN, CHECKS, STRIPES, SHELVES = range(4)
# Metres between two dark lines of a pattern.
_PERIOD = 0.3
_CONTRAST, _NOISE, _CEILING = 0.22, 0.02, 0.85
_PASSERS_BY, _GLOSS_POWER = 0.5, 1.5


def photograph(
    camera: Camera,
    boxes: np.ndarray,
    patterns: np.ndarray,
    colors: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """uint8 [H, W, 3] of `boxes` [B, 6] with their `patterns` [B] and `colors` [B, 3] in 0..1.

    Someone may stand in the way, whom the cloud lacks.
    """
    (rays, angle), origin = pixel_rays(camera), camera.pose[:3, 3].astype(np.float32)
    if rng.random() < _PASSERS_BY:
        heading = np.arctan2(*camera.pose[1::-1, 2]) + rng.uniform(-0.7, 0.7)
        place = origin[:2] + rng.uniform(1.3, 2.2) * np.array([np.cos(heading), np.sin(heading)])
        boxes = np.vstack([boxes, [*place - 0.2, 0, *place + 0.2, 1.75]])
        patterns = np.append(patterns, rng.integers(4))
        colors = np.vstack([colors, rng.uniform(0.3, 0.8, 3)])
    room = boxes.astype(np.float32), patterns, colors
    starts, gone = np.broadcast_to(origin, rays.shape), np.zeros(len(rays))
    image, distance, axis = _seen(*room, starts, rays, gone, angle)
    # Every surface is glossy, and at a grazing angle mirrors the room.
    gloss = (1 - abs(rays[np.arange(len(rays)), axis])) ** _GLOSS_POWER
    rows = np.flatnonzero(np.isfinite(distance) & (gloss > 0.03))
    starts = origin + (distance[rows, None] - 1e-3) * rays[rows]
    mirrored = rays[rows] * (1 - 2 * np.eye(3, dtype=np.float32)[axis[rows]])
    reflection = _seen(*room, starts, mirrored, distance[rows], angle)[0]
    image[rows] += gloss[rows, None] * (reflection - image[rows])
    image = image * rng.uniform(0.85, 1.15) + rng.normal(scale=_NOISE, size=image.shape)
    return (255 * image.clip(0, 1)).astype(np.uint8).reshape(camera.height, camera.width, 3)


def _seen(
    boxes: np.ndarray,
    patterns: np.ndarray,
    colors: np.ndarray,
    starts: np.ndarray,
    rays: np.ndarray,
    gone: np.ndarray,
    angle: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For rays that have `gone` [N] metres: the colour [N, 3], its distance and its face's axis."""
    distance, box = first_hits(boxes, starts.T, rays)
    hit = np.isfinite(distance)
    points = starts + np.where(hit, distance, 0)[:, None] * rays
    axis = abs(np.tile(points, 2) - boxes[box]).argmin(axis=1) % 3
    x, y, z = np.sin(2 * np.pi * points / _PERIOD).T
    waves = np.choose(patterns[box], [0 * x, 2 * x * y, np.where(axis == 0, y, x), z * (axis < 2)])
    # A pixel averages the pattern over its footprint.
    footprint = (gone + distance) * angle / np.maximum(abs(rays[np.arange(len(rays)), axis]), 0.05)
    shade = _CONTRAST * waves * np.exp(-((3 * footprint / _PERIOD) ** 2))
    lit = (colors[box] + shade[:, None]) * np.array([0.8, 0.9, 1])[axis, None]
    return np.where(hit[:, None], lit, _CEILING), distance, axis
