"""Layers that are normalised either over the batch or over each scene in it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.nn.groups import Groups
from geolearn.nn.mlp import BatchNorm, mlp

Norm = Literal["batch", "graph"]
_SLOPE = 0.01


class GraphNorm(nn.Module):
    """Normalise [N, C] within each scene, less a learnt share of its mean (Cai et al., 2021)."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.ones(channels))
        self.bias = nn.Parameter(torch.zeros(channels))
        self.mean_share = nn.Parameter(torch.ones(channels))

    def forward(self, x: Tensor, scenes: Groups) -> Tensor:
        centred = x - scenes.spread(self.mean_share * scenes.mean(x))
        gain = self.weight * (scenes.mean(centred.square()) + 1e-5).rsqrt()
        return torch.addcmul(self.bias, centred, scenes.spread(gain))


class _SceneBlindNorm(BatchNorm):
    def forward(self, input: Tensor, scenes: Groups | None = None) -> Tensor:
        return super().forward(input)


def scene_norm(channels: int, norm: Norm) -> nn.Module:
    """A layer that takes [N, channels] and the rows' scenes."""
    return GraphNorm(channels) if norm == "graph" else _SceneBlindNorm(channels)


class SceneMlp(nn.Module):
    """Linear without bias, normalisation and leaky ReLU, from each width to the next."""

    def __init__(self, widths: Sequence[int], norm: Norm) -> None:
        super().__init__()
        self.by_scene = norm == "graph"
        pairs = [(nn.Linear(a, b, bias=False), GraphNorm(b)) for a, b in pairwise(widths)]
        own = nn.Sequential(*(layer for pair in pairs for layer in pair))
        self.layers = own if self.by_scene else mlp(widths, bias=False, slope=_SLOPE)

    def forward(self, x: Tensor, scenes: Groups | None) -> Tensor:
        if not self.by_scene:
            return self.layers(x)
        layers = list(self.layers)
        for linear, norm in zip(layers[::2], layers[1::2], strict=True):
            x = functional.leaky_relu(norm(linear(x), scenes), _SLOPE)
        return x
