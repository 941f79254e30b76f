"""A mesh seen obliquely from above, as point clouds are."""

import numpy as np

from geolearn.callbacks.points.view import FILL, picture_png, view_axes
from geolearn.solvers.surfaces.meshes import Solid, face_normals
from geolearn.structures import Mesh

# Downwards, to the right and away, so it comes from above the viewer's left shoulder.
_LIGHT = np.array([0.45, 0.35, 0.82])


class MeshView:
    """Casts a ray for each pixel of a square that frames the points `framed` [N, 3].

    Attributes:
        places: [P, 3], what the filled pixels show.
    """

    def __init__(self, mesh: Mesh, framed: np.ndarray, size: int) -> None:
        axes = view_axes()
        low, high = (bound(framed @ axes, axis=0) for bound in (np.min, np.max))
        side = (high - low)[:2].max() / FILL
        across = (np.indices((size, size)).reshape(2, -1).T + 0.5) / size - 0.5
        starts = np.c_[(low + high)[:2] / 2 + side * across, np.full(size**2, low[2] - 2 * side)]
        origins, forward = starts @ axes.T, axes[:, 2]
        faces, distances = Solid(mesh).hits(origins, np.tile(forward, (size**2, 1)))
        hit = faces >= 0
        self._filled = hit.reshape(size, size)
        self.places = origins[hit] + distances[hit, None] * forward
        self._shade = 0.3 + 0.7 * abs(face_normals(mesh)[0][faces[hit]] @ axes @ _LIGHT)[:, None]

    def png(self, colors: np.ndarray) -> bytes:
        """The picture for `colors` [3] or [P, 3] in 0..1."""
        return picture_png(self._filled, colors * self._shade)
