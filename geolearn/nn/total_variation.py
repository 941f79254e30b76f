"""Total variation denoising as a layer."""

import math

import torch
from torch import Tensor, nn

from geolearn import ops
from geolearn.errors import require_positive


class TotalVariation(nn.Module):
    """Makes each channel piecewise constant on a graph, with a learnt strength for each.

    Shapes:
        x: [N, channels], and the output likewise.
        edge_index: [2, E], each undirected edge once.
        edge_weight: [E], not negative; ones if not given. It may be learnt too.
    """

    def __init__(self, channels: int, reg: float = 0.1) -> None:
        super().__init__()
        require_positive(channels=channels, reg=reg)
        self.log_reg = nn.Parameter(torch.full((channels,), math.log(reg)))

    def forward(self, x: Tensor, edge_index: Tensor, edge_weight: Tensor | None = None) -> Tensor:
        if x.shape[1:] != self.log_reg.shape:
            raise ValueError(f"x must be [N, {len(self.log_reg)}], not {list(x.shape)}")
        weights = x.new_ones(edge_index.shape[1]) if edge_weight is None else edge_weight
        solutions = [
            ops.cut_pursuit_tv(channel, edge_index, weights, reg=reg)
            for channel, reg in zip(x.split(1, dim=1), self.log_reg.exp(), strict=True)
        ]
        return torch.cat([values[labels] for labels, values in solutions], dim=1)
