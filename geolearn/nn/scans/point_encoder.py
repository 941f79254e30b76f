"""The features of points, and their maximum in each cell."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.nn.groups import Groups
from geolearn.nn.mlp import folded, mlp


class PointEncoder(nn.Module):
    """Layers of a bias-free linear map, batch normalisation and ReLU, through the `widths`.

    Points are many and these layers small, so their cost is that of memory. The statistics of a
    linear map follow from its input's covariance, and ReLU commutes with a maximum, so the
    widest features are written once and not kept.
    """

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.layers = mlp(widths, bias=False)

    def forward(self, x: Tensor, cells: Groups, rows: Tensor | None) -> tuple[Tensor, Tensor]:
        """For `x` [N, C], the features of the `rows` or of all, and those of the `cells`."""
        layers = list(self.layers)
        *first, last = zip(layers[::3], layers[1::3], strict=True)
        for linear, norm in first:
            x = functional.linear(x, *_folded(linear, norm, x)).relu_()
        weight, bias = _folded(*last, x)
        if rows is None:
            features = functional.linear(x, weight, bias).relu_()
            return features, cells.max(features)
        features = functional.linear(x.index_select(0, rows), weight, bias).relu_()
        return features, (cells.max(x @ weight.T) + bias).relu_()


def _folded(linear: nn.Module, norm: nn.Module, x: Tensor) -> tuple[Tensor, Tensor]:
    """The weight and bias that give `norm(linear(x))`."""
    assert isinstance(linear, nn.Linear) and isinstance(norm, nn.BatchNorm1d)
    mean, variance = norm.running_mean, norm.running_var
    assert mean is not None and variance is not None and norm.momentum is not None
    if norm.training and len(x) > 1:
        centre, covariance = _Moments.apply(x)
        own_mean = linear.weight @ centre
        own_variance = ((linear.weight @ covariance) * linear.weight).sum(dim=1).clamp(min=0)
        mean.lerp_(own_mean.detach(), norm.momentum)
        variance.lerp_(own_variance.detach() * len(x) / (len(x) - 1), norm.momentum)
        mean, variance = own_mean, own_variance
    return folded(linear, norm, mean, variance)


class _Moments(torch.autograd.Function):
    """The mean [C] and covariance [C, C] of [N, C], with one product each way."""

    @staticmethod
    def forward(ctx: Any, x: Tensor) -> tuple[Tensor, Tensor]:
        centre = x.mean(dim=0)
        ctx.save_for_backward(x, centre)
        return centre, x.T @ x / len(x) - centre.outer(centre)

    @staticmethod
    def backward(ctx: Any, of_centre: Tensor, of_covariance: Tensor) -> Tensor:
        x, centre = ctx.saved_tensors
        both = (of_covariance + of_covariance.T) / len(x)
        return torch.addmm(of_centre / len(x) - centre @ both, x, both)
