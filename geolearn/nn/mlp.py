"""Stacks of linear layers."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn
from torch.nn import functional


class BatchNorm(nn.BatchNorm1d):
    """Batch normalisation of [N, C] that falls back on its running statistics below two rows."""

    def forward(self, input: Tensor) -> Tensor:
        if len(input) >= 2:
            return super().forward(input)
        return functional.batch_norm(
            input, self.running_mean, self.running_var, self.weight, self.bias, eps=self.eps
        )


def mlp(widths: Sequence[int]) -> nn.Sequential:
    """Linear, batch normalisation and ReLU from each width to the next."""
    layers: list[nn.Module] = []
    for before, after in pairwise(widths):
        layers += [nn.Linear(before, after), BatchNorm(after), nn.ReLU(inplace=True)]
    return nn.Sequential(*layers)
