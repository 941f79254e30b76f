"""The U-Net that sees each slice alone."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from torch import nn

from geolearn.nn.mlp import BatchNorm
from geolearn.nn.sparse.blocks import Then
from geolearn.nn.sparse.conv import InverseConv3d, SparseConv3d, SubmanifoldConv3d
from geolearn.nn.sparse.sites import SparseTensor, Triple

Variant = Literal["plain", "asymmetric", "tiny"]
STRIDES: tuple[Triple, ...] = (3, 2, 2), (3, 3, 2)
WIDTHS = {"plain": (32, 64, 128), "asymmetric": (32, 64, 128), "tiny": (16, 32, 128)}


class SliceUNet(nn.Module):
    """Two levels down and two up, with the three `widths`. The caller works in between."""

    encoder_parts = ("before", "down")

    def __init__(self, widths: Sequence[int], variant: Variant) -> None:
        super().__init__()
        layer = _Asymmetric if variant == "asymmetric" else _layer
        down = _Pooled if variant == "tiny" else _strided
        levels = [(*ends, stride) for ends, stride in zip(pairwise(widths), STRIDES, strict=True)]
        self.before, self.after = (
            nn.ModuleList(nn.Sequential(layer(width), layer(width)) for width in widths[:-1])
            for _ in range(2)
        )
        self.down = nn.ModuleList(down(*level) for level in levels)
        self.up = nn.ModuleList(InverseConv3d(b, a, stride, stride) for a, b, stride in levels)

    def encode(self, x: SparseTensor) -> list[SparseTensor]:
        """The features of each level, the coarsest last."""
        levels = []
        for layers, down in zip(self.before, self.down, strict=True):
            levels.append(layers(x))
            x = down(levels[-1])
        return [*levels, x]

    def decode(self, levels: list[SparseTensor]) -> SparseTensor:
        x = levels[-1]
        for skip, up, layers in reversed(list(zip(levels, self.up, self.after, strict=False))):
            x = layers(skip.with_features(up(x, skip).features + skip.features))
        return x


def _activated(layer: nn.Module, width: int) -> Then:
    return Then(layer, nn.LeakyReLU(inplace=True), BatchNorm(width))


def _layer(width: int, kernel: Triple = (3, 3, 3)) -> nn.Module:
    return _activated(SubmanifoldConv3d(width, width, kernel, bias=False), width)


def _strided(before: int, after: int, stride: Triple) -> nn.Module:
    return _activated(SparseConv3d(before, after, stride, stride), after)


class _Asymmetric(nn.Module):
    """The block of Cylinder3D (Zhu et al., CVPR 2021)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Sequential(_layer(width, (1, 3, 3)), _layer(width, (3, 1, 3)))
        self.second = nn.Sequential(_layer(width, (3, 1, 3)), _layer(width, (1, 3, 3)))

    def forward(self, x: SparseTensor) -> SparseTensor:
        return x.with_features(self.first(x).features + self.second(x).features)


class _Pooled(nn.Module):
    def __init__(self, before: int, after: int, stride: Triple) -> None:
        super().__init__()
        self.stride = stride
        self.layers = nn.Sequential(nn.Linear(before, after), nn.LeakyReLU(), BatchNorm(after))

    def forward(self, x: SparseTensor) -> SparseTensor:
        sites, children = x.sites.pooled(self.stride)
        return SparseTensor(self.layers(children.max(x.features)), sites)
