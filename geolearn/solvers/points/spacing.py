"""The density of a cloud, as a length."""

import math

import numpy as np
import torch

from geolearn import ops

SPACING_NEIGHBOURS = 8


def surface_spacing(distances: np.ndarray) -> float | None:
    """Side in metres of the square of surface that a typical point has to itself.

    `distances` [N, k] go to the nearest neighbours, ascending, inf where there are none.
    None if the points are too few or all coincide.
    """
    rank = min(SPACING_NEIGHBOURS, distances.shape[1], len(distances) - 1)
    if rank < 1:
        return None
    radii = distances[:, rank - 1]
    radii = radii[radii > 0]
    return float(np.median(radii)) * math.sqrt(math.pi / rank) if len(radii) else None


def measured_spacing(points: np.ndarray) -> float | None:
    """`surface_spacing` of `points` [N, 3] whose neighbours are not known yet."""
    return surface_spacing(ops.knn(torch.from_numpy(points), SPACING_NEIGHBOURS)[1].numpy())
