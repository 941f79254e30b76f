"""Photographs of a simulated room, by casting a ray through each pixel."""

import numpy as np

from geolearn.data.rays import first_hits, pixel_rays
from geolearn.structures import Camera

PLAIN, CHECKS, STRIPES, SHELVES = range(4)
# Metres between two dark lines of a pattern.
_PERIOD = 0.3
_CONTRAST, _NOISE, _CEILING = 0.22, 0.02, 0.85
_PASSERS_BY = 0.5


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
    distance, box = first_hits(boxes.astype(np.float32), origin, rays)
    hit = np.isfinite(distance)
    distance, box, rays = distance[hit], box[hit], rays[hit]
    points = origin + distance[:, None] * rays
    axis = abs(np.tile(points, 2) - boxes[box]).argmin(axis=1) % 3
    cosine = abs(rays[np.arange(len(rays)), axis])

    x, y, z = np.sin(2 * np.pi * points / _PERIOD).T
    waves = np.choose(patterns[box], [0 * x, 2 * x * y, np.where(axis == 0, y, x), z * (axis < 2)])
    # A pixel averages the pattern over its footprint.
    footprint = distance * angle / np.maximum(cosine, 0.05)
    shade = _CONTRAST * waves * np.exp(-((3 * footprint / _PERIOD) ** 2))
    lit = (colors[box] + shade[:, None]) * np.array([0.8, 0.9, 1])[axis, None]
    sheen = ((1 - cosine) ** 5)[:, None]
    image = np.full((len(hit), 3), _CEILING)
    image[hit] = lit + sheen * (_CEILING - lit)
    image = image * rng.uniform(0.85, 1.15) + rng.normal(scale=_NOISE, size=image.shape)
    return (255 * image.clip(0, 1)).astype(np.uint8).reshape(camera.height, camera.width, 3)
