"""The local shape of a cloud, from the covariance of each point's neighbourhood."""

import numpy as np
import torch
from torch import Tensor

from geolearn.ops._arguments import neighbour_array, point_array
from geolearn.ops._library import register
from geolearn.ops._native import geometric_features as native

FEATURE_NAMES = (
    "linearity",
    "planarity",
    "scattering",
    "verticality",
    "normal_x",
    "normal_y",
    "normal_z",
    "length",
    "surface",
    "volume",
    "curvature",
)


def geometric_features(points: Tensor, neighbours: Tensor) -> Tensor:
    """The shape of each point together with its neighbours.

    Args:
        points: [N, 3], in metres.
        neighbours: [N, k] indices, as from `knn`; negative ones are left out.

    Returns:
        float32 [N, 11], in the order of `FEATURE_NAMES`. Length, surface and volume are in
        metres, and the others have no unit. Normals point up.
    """
    return torch.ops.geolearn.geometric_features(points, neighbours)


def _kernel(points: Tensor, neighbours: Tensor) -> Tensor:
    array = point_array(points)
    features = np.empty((len(array), len(FEATURE_NAMES)), np.float32)
    indices = neighbour_array(neighbours, len(array))
    native.geometric_features(array, indices, features, torch.get_num_threads())
    return torch.from_numpy(features).to(points.device)


def _shapes(points: Tensor, neighbours: Tensor) -> Tensor:
    return points.new_empty((points.shape[0], len(FEATURE_NAMES)), dtype=torch.float32)


register("geometric_features(Tensor points, Tensor neighbours) -> Tensor", _kernel, _shapes)
