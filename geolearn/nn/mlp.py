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


class _Stack(nn.Sequential):
    def forward(self, input: Tensor) -> Tensor:
        if self.training:
            return super().forward(input)
        # Fixed statistics fold into the weights, which saves a pass over the activations.
        layers = list(self)
        for linear, norm, activation in zip(*(layers[n::3] for n in range(3)), strict=True):
            assert isinstance(linear, nn.Linear) and isinstance(norm, BatchNorm)
            assert norm.running_mean is not None and norm.running_var is not None
            weight, bias = folded(linear, norm, norm.running_mean, norm.running_var)
            input = activation(functional.linear(input, weight, bias))
        return input


def folded(
    linear: nn.Linear, norm: nn.BatchNorm1d, mean: Tensor, variance: Tensor
) -> tuple[Tensor, Tensor]:
    """The weight and bias that give `norm(linear(x))` under those statistics."""
    gain = norm.weight * (variance + norm.eps).rsqrt()
    shift = 0 if linear.bias is None else linear.bias
    return gain[:, None] * linear.weight, gain * (shift - mean) + norm.bias


def mlp(widths: Sequence[int], bias: bool = True, slope: float = 0.0) -> nn.Sequential:
    """Linear, batch normalisation and ReLU, leaky with a `slope`, from each width to the next."""
    layers: list[nn.Module] = []
    for before, after in pairwise(widths):
        activation = nn.LeakyReLU(slope, inplace=True) if slope else nn.ReLU(inplace=True)
        layers += [nn.Linear(before, after, bias), BatchNorm(after), activation]
    return _Stack(*layers)


def fix_statistics(model: nn.Module) -> None:
    """Have each `mlp` in the model use its running statistics, until `model.train()`."""
    for layer in model.modules():
        if isinstance(layer, _Stack):
            layer.eval()
