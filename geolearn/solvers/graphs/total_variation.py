"""Denoising that keeps edges (Rudin, Osher and Fatemi, 1992)."""

from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from geolearn import ops
from geolearn.errors import require_positive
from geolearn.solvers.graphs.step import GraphStep

# Times the mean difference between neighbours, over the weight of a vertex's edges.
_REG_PER_ROUGHNESS = 3.0


@dataclass(frozen=True, kw_only=True)
class TotalVariation(GraphStep):
    """Make the attributes of a cloud, or the bands of a raster, piecewise constant.

    Attributes:
        reg: the strength, in the values' unit. None follows the differences between neighbours.
        norm: 1 treats each attribute alone. 2 gives them common outlines, and suits those of one
            unit, such as colours.
    """

    reg: float | None = None
    norm: Literal[1, 2] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(reg=self.reg or None)

    def solve(self, values: Tensor, edges: Tensor, weights: Tensor) -> Tensor:
        solved = []
        for own in values.split(1, dim=1) if self.norm == 1 else [values]:
            reg = _usual_reg(own, edges, weights) if self.reg is None else self.reg
            labels, levels = ops.cut_pursuit_tv(own, edges, weights, reg=reg)
            solved.append(levels[labels])
        return torch.cat(solved, dim=1)


def _usual_reg(values: Tensor, edges: Tensor, weights: Tensor) -> float:
    if not len(weights):
        return 0.0
    tails, heads = values[edges[:, :: len(weights) // 100_000 * 2 + 1].long()].double()
    degree = 2 * float(weights.sum()) / len(values)
    steps = (tails - heads).norm(dim=1)
    # A few outliers would else set the strength for all.
    roughness = steps.clamp(max=steps.quantile(0.98)).mean()
    return _REG_PER_ROUGHNESS * float(roughness) / degree
