"""How a scan's points lie: their order, spacing and extent."""

import numpy as np
import torch

from geolearn import ops
from geolearn.structures import SensedPoints

FEWEST_POINTS = 5
# On an evenly sampled surface, the nearest neighbour is about this share as far as the sixth.
_RANK, _NEAREST_SHARE = 6, 0.4


def distinct_sights(scan: SensedPoints) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct points [V, 3], and for each distinct sight its point [S] and sensor [S, 3].

    The order of the scan's rows makes no difference. A point with no known sensor has no sight.
    """
    rows = np.hstack([scan.points, scan.sensors])
    rows = rows[np.lexsort(rows.T[::-1])]
    changed = np.vstack([np.ones((1, 6), bool), rows[1:] != rows[:-1]])[: len(rows)]
    new_point = changed[:, :3].any(axis=1)
    known = np.isfinite(rows).all(axis=1) & (rows[:, :3] != rows[:, 3:]).any(axis=1)
    kept = known & changed.any(axis=1)
    return rows[new_point, :3], (np.cumsum(new_point) - 1)[kept], rows[kept, 3:]


def spacing_of(points: np.ndarray) -> float:
    """The usual distance between distinct `points` [V, 3], even if each has a few near twins."""
    _, distances = ops.knn(torch.from_numpy(points), min(_RANK, len(points) - 1))
    return _NEAREST_SHARE * float(distances[:, -1].median())


def require_volume(points: np.ndarray) -> None:
    """Raise a ValueError if `points` [N, 3] can enclose nothing."""
    sample = np.unique(points[:: len(points) // 20_000 + 1], axis=0)
    if len(sample) < FEWEST_POINTS:
        sample = np.unique(points, axis=0)
    if len(sample) < FEWEST_POINTS:
        raise ValueError(
            f"it has {len(sample)} distinct points, and a surface needs at least {FEWEST_POINTS}"
        )
    centre = sample.mean(axis=0)
    axes = np.linalg.svd(sample - centre, full_matrices=False)[2]
    length, _, thickness = np.ptp((points - centre) @ axes.T, axis=0)
    # A plane whose coordinates were rounded is still one.
    if thickness < 2e-3 * length and thickness < 0.25 * spacing_of(sample):
        raise ValueError("its points are flat, all in one plane or line, and enclose no volume")
