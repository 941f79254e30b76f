"""Temporal Attention Encoder (Sainte Fare Garnot et al., CVPR 2020)."""

from torch import Tensor, nn

from geolearn.errors import require_positive
from geolearn.nn.mlp import BatchNorm, mlp
from geolearn.nn.series.attention import DayEncoding, softmax_over_dates
from geolearn.nn.series.padding import without_padding


class TAE(nn.Module):
    """One vector for a series: each head averages all channels, under the series' own query.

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
        heads: int = 4,
        key_width: int = 32,
        dropout: float = 0.2,
        attention_dropout: float = 0.1,
    ) -> None:
        super().__init__()
        require_positive(heads=heads, key_width=key_width)
        self.heads = heads
        width = heads * key_width
        self.input_norm = nn.LayerNorm(in_channels)
        self.encoding = DayEncoding(in_channels)
        self.keys = nn.Linear(in_channels, width)
        self.queries = nn.Linear(in_channels, width)
        self.master_query = nn.Sequential(BatchNorm(width), nn.Linear(width, width))
        self.attention_dropout = nn.Dropout(attention_dropout)
        self.output = nn.Sequential(
            mlp([heads * in_channels, out_channels, out_channels]),
            nn.Dropout(dropout),
            nn.LayerNorm(out_channels),
        )

    def forward(self, x: Tensor, days: Tensor, mask: Tensor | None = None) -> Tensor:
        return self.attend(x, days, mask)[0]

    def attend(self, x: Tensor, days: Tensor, mask: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The output, and each head's weights over the dates, [B, heads, T]."""
        x, days, mask = without_padding(x, days, mask)
        x = self.input_norm(x) + self.encoding(days)
        shares = mask / mask.sum(dim=1, keepdim=True).clamp(min=1)
        # Both layers are linear: the mean query is the mean's query, and no key need be formed.
        query = self.master_query(self.queries((shares[:, None].to(x) @ x)[:, 0]))
        query = query.unflatten(1, (self.heads, -1)).transpose(0, 1)
        probes = query @ self.keys.weight.unflatten(0, (self.heads, -1)) * query.shape[2] ** -0.5
        attention = softmax_over_dates(probes.transpose(0, 1) @ x.mT, mask)
        return self.output((self.attention_dropout(attention) @ x).flatten(1)), attention
