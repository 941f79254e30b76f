"""A convolutional occupancy network (Peng, Niemeyer, Mescheder, Pollefeys and Geiger, 2020)."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional


class ConvOccupancy(nn.Module):
    """Points go into a grid and through a U-Net; any place in it is then inside or outside.

    Everything lies in the cube from -1 to 1.

    Args:
        in_channels: of a point, its position first.
        width: of the layers on points and on queries.
        grid: cells along each side.
        widths: of the U-Net's levels, by default 16, 32 and 64.
    """

    encoder_parts = ("embed", "pooled", "to_grid", "down", "bottom")

    def __init__(
        self,
        in_channels: int = 3,
        width: int = 32,
        grid: int = 32,
        widths: list[int] | None = None,
    ) -> None:
        super().__init__()
        widths = [16, 32, 64] if widths is None else widths
        if not widths or min(*widths, width) < 1 or grid < 4 or grid % 2 ** len(widths):
            raise ValueError("widths must be above zero, and grid must halve once for each of them")
        self.grid = grid
        self.embed = nn.Sequential(nn.Linear(in_channels, width), _Residual(width))
        self.pooled = nn.Sequential(nn.Linear(2 * width, width), _Residual(width))
        self.to_grid = nn.Linear(width, widths[0])
        self.down = nn.ModuleList(_convolution(*pair) for pair in pairwise([widths[0], *widths]))
        self.bottom = nn.Sequential(*(_convolution(widths[-1], widths[-1]) for _ in range(2)))
        self.narrow = nn.ModuleList(nn.Conv3d(high, low, 1) for low, high in pairwise(widths))
        self.up = nn.ModuleList(_convolution(own, own) for own in widths[:-1])
        self.decoder = nn.Sequential(
            nn.Linear(widths[0], width), _Residual(width), _Residual(width), nn.Linear(width, 1)
        )

    def forward(self, clouds: Sequence[Tensor], queries: Tensor) -> Tensor:
        """The logits [B, Q] that `queries` [B, Q, 3] are inside, for B clouds of [N, C]."""
        return self.decode(self.encode(clouds), queries)

    def encode(self, clouds: Sequence[Tensor]) -> Tensor:
        """[B, C, X, Y, Z]."""
        state = torch.stack([self._gridded(cloud) for cloud in clouds]).movedim(-1, 1)
        levels: list[Tensor] = []
        for layer in self.down:
            state = layer(functional.max_pool3d(state, 2) if levels else state)
            levels.append(state)
        state = state + self.bottom(state)
        for narrow, up, level in reversed([*zip(self.narrow, self.up, levels, strict=False)]):
            state = level + functional.interpolate(narrow(state), scale_factor=2)
            state = state + up(state)
        return state

    def decode(self, volume: Tensor, queries: Tensor) -> Tensor:
        places = queries.flip(-1)[:, None, None]
        sampled = functional.grid_sample(volume, places, padding_mode="border", align_corners=False)
        return self.decoder(sampled.flatten(2).transpose(1, 2))[..., 0]

    def _gridded(self, cloud: Tensor) -> Tensor:
        """[X, Y, Z, C]. A point knows its place in its cell only, so shapes may lie anywhere."""
        place = (cloud[:, :3] + 1) * (self.grid / 2)
        within = ((place >= 0) & (place < self.grid)).all(dim=1)
        place, cloud = place[within], cloud[within]
        x, y, z = place.long().T
        cells, cell, counts = ((x * self.grid + y) * self.grid + z).unique(
            return_inverse=True, return_counts=True
        )

        def means(values: Tensor) -> Tensor:
            sums = values.new_zeros(len(cells), values.shape[1]).index_add_(0, cell, values)
            return sums / counts[:, None]

        state = self.embed(torch.cat([2 * place.frac() - 1, cloud[:, 3:]], dim=1))
        state = self.pooled(torch.cat([state, means(state.relu()).index_select(0, cell)], dim=1))
        filled = self.to_grid(means(state.relu()))
        empty = filled.new_zeros(self.grid**3, filled.shape[1])
        return empty.index_copy(0, cells, filled).unflatten(0, [self.grid] * 3)


class _Residual(nn.Sequential):
    def __init__(self, width: int) -> None:
        super().__init__(nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width))

    def forward(self, input: Tensor) -> Tensor:
        return input + super().forward(input)


def _convolution(before: int, after: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv3d(before, after, 3, padding=1, bias=False),
        nn.BatchNorm3d(after),
        nn.ReLU(inplace=True),
    )
