"""Visibility augmentation (Sulzer et al., 2022), for any network that takes points."""

import torch
from torch import Tensor
from torch.nn import functional

from geolearn import ops


def augment_visibility(points: Tensor, sensors: Tensor) -> Tensor:
    """[3N, 8] for `points` and their `sensors` [N, 3]. Call it after scaling and turning both.

    A row is a position, a type, and the unit vector towards the sensor, zero if that is NaN.
    The points come first, as type (0, 0). Then each is moved by the mean distance between nearest
    neighbours, towards its sensor as type (1, 0), and away from it as type (0, 1).
    """
    if points.shape != sensors.shape or points.shape[1:] != (3,) or len(points) < 2:
        raise ValueError("points and sensors must both be [N, 3], with at least two rows")
    towards = functional.normalize(sensors - points, dim=1).nan_to_num(0, 0, 0)
    step = ops.knn(points, 1)[1].mean() * towards
    positions = torch.cat([points, points + step, points - step])
    types = points.new_tensor([[0, 0], [1, 0], [0, 1]]).repeat_interleave(len(points), dim=0)
    return torch.cat([positions, types, towards.repeat(3, 1)], dim=1)
