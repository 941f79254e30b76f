"""Which points a camera sees, from the points alone."""

from typing import NamedTuple

import numpy as np
import torch

from geolearn import ops
from geolearn.solvers.views.projection import in_camera_frame, project
from geolearn.structures import Camera

# Pixels along the Z-buffer's longer side, whatever the photograph's.
_BUFFER_SIDE = 1536
# Points this share of the image beyond its border may still hide some within.
_BORDER = 0.1
# Radians. A stray point has far neighbours, and would hide a whole house.
_WIDEST_STRAY = 0.015
_SPECK = 2.0
# In a splat's radii, where to look for its outline.
_CORNERS = 0.85 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])


class Surfels(NamedTuple):
    """N points at `offsets` [N, 3], each as a piece of surface.

    Attributes:
        normals: [N, 3].
        sizes: [N], metres between neighbours. `typical_sizes` are those of their cloud.
        thickness: [N], from 0 for a disc to 1 for a ball, where there is no clear normal.
    """

    offsets: np.ndarray
    normals: np.ndarray
    sizes: np.ndarray
    typical_sizes: np.ndarray
    thickness: np.ndarray


class Sighting(NamedTuple):
    """The V `points` that a camera sees, with their `pixel` [V, 2], `depth` and `cosine` [V]."""

    points: np.ndarray
    pixel: np.ndarray
    depth: np.ndarray
    cosine: np.ndarray


def sight(
    camera: Camera,
    surfels: Surfels,
    origin: np.ndarray,
    count: int,
    reach: tuple[float, float],
    swelling: float,
    tolerance: float,
) -> Sighting:
    """Among the first `count` surfels, and between the distances of `reach`.

    Splats of `swelling` times the points' size hide what lies behind their surface, by more than
    half that size and more than `tolerance` times their distance.
    """
    local, (near, far) = in_camera_frame(camera, surfels.offsets, origin), reach
    depth = np.sqrt(np.einsum("ij,ij->i", local, local))
    rows = np.flatnonzero((depth > near) & (depth < far))
    places = project(camera, local[rows])
    size = np.array([camera.width, camera.height], np.float32)
    close = (abs(places / size - 0.5) < 0.5 + _BORDER).all(axis=1)
    rows, places = rows[close], places[close]
    local, depth = local[rows], depth[rows]
    normals = surfels.normals[rows] @ camera.pose[:3, :3].astype(np.float32)
    cosine = np.einsum("ij,ij->i", normals, local) / depth
    seen = np.flatnonzero(((places >= 0) & (places < size)).all(axis=1) & (rows < count))
    # A whole cloud within a pixel or two is in another frame than the camera.
    if len(seen) == count > 100 and np.ptp(places, axis=0).max() < _SPECK:
        seen = seen[:0]
    if len(seen):
        widest = np.maximum(surfels.typical_sizes[rows], _WIDEST_STRAY * depth)
        sizes = np.minimum(surfels.sizes[rows], widest)
        radii = _extents(camera, local, places, normals, surfels.thickness[rows])
        radii *= (0.5 * swelling * sizes / depth)[:, None]
        margins = np.maximum(sizes / 2, tolerance * depth)
        seen = seen[~_hidden(_Buffer(camera, places, depth, radii), local, normals, margins, seen)]
    return Sighting(rows[seen], places[seen].astype(np.int32), depth[seen], abs(cosine[seen]))


def _extents(
    camera: Camera,
    points: np.ndarray,
    places: np.ndarray,
    normals: np.ndarray,
    thickness: np.ndarray,
) -> np.ndarray:
    """[N, 2]: half the width and height of each surfel's image, in pixels per radian of radius."""
    rays, step = points / np.linalg.norm(points, axis=1, keepdims=True), np.float32(1e-3)
    slopes = np.stack([project(camera, rays + step * a) - places for a in np.eye(3, dtype="f")], 2)
    if camera.is_panorama:
        slopes[:, 0] = (slopes[:, 0] + camera.width / 2) % camera.width - camera.width / 2
    slopes = np.nan_to_num(slopes) / step
    flattened = (1 - thickness**2)[:, None] * np.einsum("nij,nj->ni", slopes, normals) ** 2
    return np.sqrt(np.maximum(np.einsum("nij,nij->ni", slopes, slopes) - flattened, 0))


class _Buffer:
    """The splats of points at `places` with `radii`, both [N, 2] in the photograph's pixels."""

    def __init__(
        self, camera: Camera, places: np.ndarray, depth: np.ndarray, radii: np.ndarray
    ) -> None:
        size = np.array([camera.width, camera.height])
        width, height = np.ceil(size * _BUFFER_SIDE / size.max()).astype(int).tolist()
        scale = np.array([width, height]) / size
        self.pixels, self.depth = np.floor(places * scale).astype(np.int64), depth
        self.radii, self._wraps = (radii * scale + 0.5).astype(np.int64), camera.is_panorama
        across, down = torch.from_numpy(self.radii).T
        splats = torch.from_numpy(self.pixels), torch.from_numpy(depth), across
        self._winners = ops.z_buffer(*splats, (height, width), radius_y=down, wrap=self._wraps)

    def winners(self, pixels: np.ndarray) -> np.ndarray:
        (height, width), (x, y) = self._winners.shape, pixels.T
        x = x % width if self._wraps else x.clip(0, width - 1)
        return self._winners.numpy()[y.clip(0, height - 1), x]


def _hidden(
    buffer: _Buffer, points: np.ndarray, normals: np.ndarray, margins: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Which of those `rows` lie behind a surface at their own pixel and all around it."""
    depth = buffer.depth
    away = normals * np.sign(np.einsum("ij,ij->i", normals, points))[:, None]

    def is_behind(own: np.ndarray, other: np.ndarray) -> np.ndarray:
        # A splat has one depth, so on a slanted surface it covers its own neighbours.
        below = np.einsum("ij,ij->i", points[own] - points[other], away[other])
        gap = np.minimum(below, depth[own] - depth[other])
        return (other >= 0) & (gap > margins[other])

    nearest = buffer.winners(buffer.pixels[rows])
    hidden = is_behind(rows, nearest)
    # Splats stick out past an outline by their radius, so that much of it is taken off again.
    for corner in _CORNERS:
        left = np.flatnonzero(hidden)
        step = (corner * buffer.radii[nearest[left]]).astype(np.int64)
        hidden[left] = is_behind(rows[left], buffer.winners(buffer.pixels[rows[left]] + step))
    return hidden
