"""The local shape of a cloud, from the covariance of each point's neighbourhood."""

import torch
from torch import Tensor

from geolearn.ops._arguments import checked_neighbours, checked_points
from geolearn.ops._kernels import empty, floats_on, launch, working_device
from geolearn.ops._library import register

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
    cloud = floats_on(working_device(points), checked_points(points))
    indices = checked_neighbours(neighbours, len(cloud)).to(cloud.device)
    features = empty((len(cloud), len(FEATURE_NAMES)), cloud.device)
    fields = cloud, indices, indices.shape[1], indices.stride(0), indices.stride(1), features
    launch("geometric_features", "geometric_features", len(cloud), *fields)
    return features.to(points.device)


def _shapes(points: Tensor, neighbours: Tensor) -> Tensor:
    return points.new_empty((points.shape[0], len(FEATURE_NAMES)), dtype=torch.float32)


register("geometric_features(Tensor points, Tensor neighbours) -> Tensor", _kernel, _shapes)
