"""Lightweight Temporal Attention Encoder (Sainte Fare Garnot and Landrieu, 2020)."""

from itertools import repeat
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.errors import require_positive
from geolearn.nn.mlp import mlp
from geolearn.nn.series.attention import DayEncoding, score_probes, softmax_over_dates
from geolearn.nn.series.padding import without_padding

_BLOCK = 32
_DATES_AT_ONCE = 6144


class _Folded(NamedTuple):
    """The layer's weights as they act on the normalised input of C channels.

    Attributes:
        weight, bias: the projection, [width, C] and [width].
        probes, day_probes: give the scores from the input and from the day's encoding.
        root: lower triangular, with `root @ root.T` equal to `weight.T @ weight`. Its blocks of
            zeros need not be multiplied. None where gradients are needed, or there is none.
    """

    weight: Tensor
    bias: Tensor
    probes: Tensor
    day_probes: Tensor
    root: Tensor | None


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
        key_width: int = 8,
        width: int = 256,
        dropout: float = 0.2,
        attention_dropout: float = 0.1,
    ) -> None:
        super().__init__()
        require_positive(heads=heads, key_width=key_width, width=width)
        if width % heads:
            raise ValueError(f"width must be a multiple of heads, not {width} for {heads}")
        self.input_norm = nn.LayerNorm(in_channels)
        self.projection = nn.Linear(in_channels, width)
        self.encoding = DayEncoding(width // heads)
        self.keys = nn.Linear(width, heads * key_width)
        self.queries = nn.Parameter(torch.randn(heads, key_width) * (2 / key_width) ** 0.5)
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
        folded = self._folded()
        # Series are independent up to the output layers, and a few at a time stay in the cache.
        step = max(len(x) if torch.is_grad_enabled() else _DATES_AT_ONCE // x.shape[1], 1)
        masks = repeat(None) if mask is None else mask.split(step)
        chunks = zip(x.split(step), days.split(step), masks, strict=False)
        pooled, attention = zip(*(self._pooled(*chunk, folded) for chunk in chunks), strict=True)
        return self.output(torch.cat(pooled)), torch.cat(attention)

    def _folded(self) -> _Folded:
        weight = self.projection.weight * self.input_norm.weight
        probes, day_probes = score_probes(self.queries, self.keys)
        return _Folded(
            weight,
            self.projection(self.input_norm.bias),
            probes @ weight,
            day_probes,
            None if torch.is_grad_enabled() else _triangular_root(weight),
        )

    def _pooled(
        self, x: Tensor, days: Tensor, mask: Tensor | None, folded: _Folded
    ) -> tuple[Tensor, Tensor]:
        """The heads' averages side by side, [B, width], and their weights."""
        x, days, mask = without_padding(x, days, mask)
        heads, norm = len(self.queries), self.input_norm
        x = functional.layer_norm(x, norm.normalized_shape, eps=norm.eps)  # Padding stays zero.
        mean, gain = _moments_of_projection(x, mask, folded, norm.eps)
        encoded = self.encoding(days)
        scores = torch.addcmul(encoded @ folded.day_probes.T, x @ folded.probes.T, gain)
        attention = softmax_over_dates(scores.mT, mask)

        weights = self.attention_dropout(attention)
        values = torch.einsum("bhc,hdc->bhd", weights @ x, folded.weight.unflatten(0, (heads, -1)))
        values = values + weights.sum(dim=2, keepdim=True) * (folded.bias.view(heads, -1) - mean)
        return (values * gain + weights @ encoded).flatten(1), attention


def _moments_of_projection(
    x: Tensor, mask: Tensor, folded: _Folded, eps: float
) -> tuple[Tensor, Tensor]:
    """Mean and 1 / deviation, [B, 1, 1], of each series' projection. Padding in `x` is zero."""
    weight, bias = folded.weight, folded.bias
    dates = mask.sum(dim=1).clamp(min=1)
    centre = x.sum(dim=1) / dates[:, None]
    mean = centre @ weight.mean(dim=0) + bias.mean()
    squares = _squared_norms(x, folded) / dates + 2 * centre @ (bias @ weight) + bias @ bias
    gain = ((squares / len(weight) - mean.square()).clamp(min=0) + eps).rsqrt()
    return mean[:, None, None], gain[:, None, None]


def _squared_norms(x: Tensor, folded: _Folded) -> Tensor:
    """[B]: the sum of the squares of `x @ weight.T`, through a matrix of the input's width."""
    if folded.root is None:
        return torch.linalg.vecdot((x @ (folded.weight.T @ folded.weight)).flatten(1), x.flatten(1))
    rows = x.flatten(0, 1)
    norms = [
        torch.linalg.vector_norm(rows[:, at:] @ folded.root[at:, at : at + _BLOCK], dim=1)
        for at in range(0, len(folded.root), _BLOCK)
    ]
    return torch.stack(norms).square_().sum(dim=0).view(x.shape[:2]).sum(dim=1)


def _triangular_root(weight: Tensor) -> Tensor | None:
    root, failed = torch.linalg.cholesky_ex(weight.T @ weight)
    return None if failed else root
