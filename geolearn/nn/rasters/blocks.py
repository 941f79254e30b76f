"""The convolutional blocks of a U-Net."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

Norm = Literal["group", "batch"]
Padding = Literal["reflect", "zeros"]
NORM_GROUPS = 4


class Conv3x3(nn.Conv2d):
    """Keeps the size, even of a single row or column, which has nothing to reflect."""

    def __init__(self, in_channels: int, out_channels: int, padding: Padding) -> None:
        super().__init__(in_channels, out_channels, 3, padding=1, padding_mode=padding)

    def forward(self, input: Tensor) -> Tensor:
        if self.padding_mode == "reflect" and min(input.shape[2:]) == 1:
            padded = functional.pad(input, (1, 1, 1, 1), mode="replicate")
            return functional.conv2d(padded, self.weight, self.bias)
        return super().forward(input)


def convolutions(widths: Sequence[int], norm: Norm, padding: Padding) -> nn.Sequential:
    """A 3 x 3 convolution, a norm and a ReLU from each width to the next."""
    layers: list[nn.Module] = []
    for before, after in pairwise(widths):
        layers += _rectified(Conv3x3(before, after, padding), norm)
    return nn.Sequential(*layers)


class Down(nn.Module):
    """[N, in_channels, H, W] to [N, out_channels, H / 2, W / 2]."""

    def __init__(self, in_channels: int, out_channels: int, norm: Norm, padding: Padding) -> None:
        super().__init__()
        halve = nn.Conv2d(in_channels, in_channels, 4, stride=2, padding=1, padding_mode=padding)
        self.halve = _rectified(halve, norm)
        self.refine = _Residual(in_channels, out_channels, norm, padding)

    def forward(self, x: Tensor) -> Tensor:
        return self.refine(self.halve(x))


class Up(nn.Module):
    """[N, in_channels, H, W] and a skip [N, skip_channels, 2H, 2W] to [N, out_channels, 2H, 2W]."""

    def __init__(
        self, in_channels: int, skip_channels: int, out_channels: int, padding: Padding
    ) -> None:
        super().__init__()
        double = nn.ConvTranspose2d(in_channels, out_channels, 4, stride=2, padding=1)
        self.enlarge = _rectified(double, "batch")
        self.skip = _rectified(nn.Conv2d(skip_channels, skip_channels, 1), "batch")
        self.refine = _Residual(out_channels + skip_channels, out_channels, "batch", padding)

    def forward(self, x: Tensor, skip: Tensor) -> Tensor:
        return self.refine(torch.cat([self.enlarge(x), self.skip(skip)], dim=1))


class _Residual(nn.Module):
    def __init__(self, in_channels: int, out_channels: int, norm: Norm, padding: Padding) -> None:
        super().__init__()
        self.first = convolutions([in_channels, out_channels], norm, padding)
        self.second = convolutions([out_channels, out_channels], norm, padding)

    def forward(self, x: Tensor) -> Tensor:
        x = self.first(x)
        return x + self.second(x)


def _rectified(convolution: nn.Conv2d | nn.ConvTranspose2d, norm: Norm) -> nn.Sequential:
    width = convolution.out_channels
    normalise = nn.GroupNorm(NORM_GROUPS, width) if norm == "group" else nn.BatchNorm2d(width)
    return nn.Sequential(convolution, normalise, nn.ReLU(inplace=True))
