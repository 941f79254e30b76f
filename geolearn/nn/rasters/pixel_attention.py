"""The lightweight temporal attention encoder as U-TAE applies it to each pixel."""

import torch
from torch import Tensor, nn

from geolearn.nn.mlp import mlp
from geolearn.nn.series.attention import DayEncoding, score_probes, softmax_over_dates


class PixelAttention(nn.Module):
    """Unlike `LTAE`, it normalises by groups of channels, and before the projection only.

    Shapes:
        x: [B, T, P, in_channels], for P pixels; zero for padding.
        days, mask: [B, T]; the mask is false for padding.
        output: [B, P, out_channels], and each head's weights on the dates, [B, T, P, heads].
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        heads: int,
        key_width: int,
        width: int,
        dropout: float,
        attention_dropout: float,
    ) -> None:
        super().__init__()
        self.input_norm = nn.GroupNorm(heads, in_channels)
        self.projection = nn.Linear(in_channels, width)
        self.encoding = DayEncoding(width // heads)
        self.keys = nn.Linear(width, heads * key_width)
        self.queries = nn.Parameter(torch.randn(heads, key_width) * (2 / key_width) ** 0.5)
        self.attention_dropout = nn.Dropout(attention_dropout)
        self.output = nn.Sequential(
            mlp([width, out_channels]), nn.Dropout(dropout), nn.GroupNorm(heads, out_channels)
        )

    def forward(self, x: Tensor, days: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        heads = len(self.queries)
        count, _, pixels, _ = x.shape
        x = self._normalised(x.transpose(1, 2).contiguous(), mask)
        encoded = self.encoding(days.where(mask, 0))

        # The queries are constant, so neither the keys nor the projected series need be formed.
        probes, day_probes = score_probes(self.queries, self.keys)
        by_day = encoded @ day_probes.T
        scores = x @ (probes @ self.projection.weight).T + by_day[:, None]
        weights = softmax_over_dates(scores.mT.flatten(1, 2), mask)
        weights = self.attention_dropout(weights).unflatten(1, (pixels, heads))

        projection = self.projection.weight.unflatten(0, (heads, -1))
        values = torch.einsum("bphc,hdc->bphd", weights @ x, projection)
        values = values + weights.sum(dim=3, keepdim=True) * self.projection.bias.view(heads, -1)
        values = values + weights @ encoded[:, None]
        output = self.output(values.reshape(count * pixels, -1))
        return output.view(count, pixels, -1), weights.permute(0, 3, 1, 2)

    def _normalised(self, x: Tensor, mask: Tensor) -> Tensor:
        """`x` [B, P, T, C] under the group norm, whose statistics count the real dates alone."""
        norm = self.input_norm
        shares = (mask / mask.sum(dim=1, keepdim=True).clamp(min=1)).to(x)[:, None, None]

        def group_mean(values: Tensor) -> Tensor:
            groups = (shares @ values).unflatten(3, (norm.num_groups, -1))
            return groups.mean(dim=4, keepdim=True).expand_as(groups).flatten(3)

        x = x - group_mean(x)
        return torch.addcmul(norm.bias, x, (group_mean(x * x) + norm.eps).rsqrt() * norm.weight)
