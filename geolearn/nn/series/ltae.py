"""Lightweight Temporal Attention Encoder (Sainte Fare Garnot and Landrieu, 2020)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.errors import require_positive
from geolearn.nn.mlp import mlp
from geolearn.nn.series.attention import DayEncoding, softmax_over_dates, without_padding

_BLOCK = 32


class LTAE(nn.Module):
    """One vector for a series: each head averages its own channels, under a learnt query.

    The projected series is normalised over its channels and real dates together, with no weights,
    so any number of dates will do.

    Shapes:
        x: [B, T, in_channels], in any order of dates.
        days: [B, T], days since the season's start.
        mask: [B, T], false for padding.
        output: [B, out_channels].
    """

    def __init__(
        self,
        in_channels: int = 128,
        out_channels: int = 128,
        heads: int = 16,
        key_channels: int = 8,
        width: int = 256,
        dropout: float = 0.2,
        attention_dropout: float = 0.1,
    ) -> None:
        super().__init__()
        require_positive(heads=heads, key_channels=key_channels, width=width)
        if width % heads:
            raise ValueError(f"width must be a multiple of heads, not {width} for {heads}")
        self.out_channels = out_channels
        self.input_norm = nn.LayerNorm(in_channels)
        self.projection = nn.Linear(in_channels, width)
        self.encoding = DayEncoding(width // heads)
        self.keys = nn.Linear(width, heads * key_channels)
        self.queries = nn.Parameter(torch.randn(heads, key_channels) * (2 / key_channels) ** 0.5)
        self.attention_dropout = nn.Dropout(attention_dropout)
        self.output = nn.Sequential(
            mlp([width, out_channels]), nn.Dropout(dropout), nn.LayerNorm(out_channels)
        )

    def forward(self, x: Tensor, days: Tensor, mask: Tensor | None = None) -> Tensor:
        return self.attend(x, days, mask)[0]

    def attend(self, x: Tensor, days: Tensor, mask: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The output, and each head's weights over the dates, [B, heads, T].

        Everything between the input's norm and the softmax is linear, so neither the keys nor
        the projected series are ever formed: the weights act on the input, and only each head's
        average is projected.
        """
        x, days, mask = without_padding(x, days, mask)
        heads, key_channels = self.queries.shape
        norm = self.input_norm
        x = functional.layer_norm(x, norm.normalized_shape, eps=norm.eps)  # Padding stays zero.
        weight, bias = self.projection.weight * norm.weight, self.projection(norm.bias)
        mean, gain = _moments_of_projection(x, mask, weight, bias, norm.eps)
        encoded = self.encoding(days)

        # A score is probe . input, plus a constant that the softmax cancels.
        key_weights = self.keys.weight.unflatten(0, (heads, key_channels))
        probes = (self.queries[..., None] * key_weights).sum(dim=1) * key_channels**-0.5
        day_probes = probes.unflatten(1, (heads, -1)).sum(dim=1)
        scores = torch.addcmul(encoded @ day_probes.T, x @ (probes @ weight).T, gain)
        attention = softmax_over_dates(scores.mT, mask)

        weights = self.attention_dropout(attention)
        values = torch.einsum("bhc,hdc->bhd", weights @ x, weight.unflatten(0, (heads, -1)))
        values = values + weights.sum(dim=2, keepdim=True) * (bias.view(heads, -1) - mean)
        return self.output((values * gain + weights @ encoded).flatten(1)), attention


def _moments_of_projection(
    x: Tensor, mask: Tensor, weight: Tensor, bias: Tensor, eps: float
) -> tuple[Tensor, Tensor]:
    """Mean and 1 / deviation, [B, 1, 1], of each series' `x @ weight.T + bias`; padding is zero."""
    dates = mask.sum(dim=1).clamp(min=1)
    centre = functional.linear(x.sum(dim=1) / dates[:, None], weight)
    squares = _squared_norms(x, weight) / (dates * len(weight))
    squares = squares + ((2 * centre + bias) * bias).mean(dim=1)
    mean = (centre + bias).mean(dim=1)
    gain = ((squares - mean.square()).clamp(min=0) + eps).rsqrt()
    return mean[:, None, None], gain[:, None, None]


def _squared_norms(x: Tensor, weight: Tensor) -> Tensor:
    """[B]: the sum of the squares of `x @ weight.T`, through a matrix of the input's width."""
    if torch.is_grad_enabled():
        return torch.linalg.vecdot((x @ (weight.T @ weight)).flatten(1), x.flatten(1))
    # That matrix has a triangular root, whose blocks of zeros need not be multiplied.
    gram = weight.double().T @ weight.double()
    gram.diagonal().add_(1e-12 * gram.trace() + 1e-30)
    root, rows = torch.linalg.cholesky_ex(gram).L.to(x), x.flatten(0, 1)
    norms = [
        torch.linalg.vector_norm(rows[:, at:] @ root[at:, at : at + _BLOCK], dim=1)
        for at in range(0, len(root), _BLOCK)
    ]
    return torch.stack(norms).square_().sum(dim=0).view(x.shape[:2]).sum(dim=1)
