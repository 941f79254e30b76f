"""The parts from which classifiers of parcel series are put together."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn

from geolearn.errors import require_positive
from geolearn.nn.mlp import mlp
from geolearn.nn.prototypes import Head, class_head
from geolearn.nn.series.ltae import LTAE
from geolearn.nn.series.padding import in_rows
from geolearn.nn.series.pixel_set import PixelSetEncoder
from geolearn.nn.series.tae import TAE

EMBEDDING = 128


class Observations(NamedTuple):
    """A padded batch of series.

    Attributes:
        values: [B, T, C], or [B, T, P, C] for pixel sets; standardised.
        days: [B, T], days since the season's start.
        mask: the shape of `values` without C; false where nothing was observed.
    """

    values: Tensor
    days: Tensor
    mask: Tensor

    @property
    def dated(self) -> Tensor:
        """bool [B, T]: the dates with an observation."""
        return self.mask if self.mask.ndim == 2 else self.mask.any(dim=2)


@dataclass(frozen=True, kw_only=True)
class SeriesLayers:
    """Settings that the series models share. The defaults are the published networks'.

    Attributes:
        encoder: the temporal encoder.
        width: channels that describe each date.
        harmonics: waves over the season that tell a date's embedding which date it is.
        head_widths: of the classifier's hidden layers.
        dropout: on the temporal encoder's output.
        head, class_distances: see `class_head`.
        pixel_sets: whether values come as sets of pixels.
        geometry_channels: features of a pixel set that do not change with the date.
        season_days: half the longest wave.
    """

    encoder: Literal["ltae", "tae"] = "ltae"
    width: int = 128
    harmonics: int = 0
    head_widths: list[int] = field(default_factory=lambda: [64, 32])
    dropout: float = 0.2
    head: Head = "auto"
    class_distances: Tensor | None = None
    pixel_sets: bool = False
    geometry_channels: int = 0
    season_days: int = 366

    def __post_init__(self) -> None:
        require_positive(
            width=self.width,
            head_widths=min(self.head_widths, default=1),
            harmonics=self.harmonics or None,
        )

    def temporal_encoder(self) -> LTAE | TAE:
        kind = LTAE if self.encoder == "ltae" else TAE
        return kind(self.width, EMBEDDING, dropout=self.dropout)

    def classifier(self, in_channels: int, num_classes: int) -> nn.Module:
        widths = [in_channels, *self.head_widths]
        head = class_head(widths[-1], num_classes, self.head, self.class_distances)
        return nn.Sequential(mlp(widths), *head)


class DateEncoder(nn.Module):
    """[B, T, width]: each date of `Observations` on its own, with any `geometry` [B, G]."""

    rates: Tensor

    def __init__(self, in_channels: int, layers: SeriesLayers) -> None:
        super().__init__()
        rates = torch.arange(1, layers.harmonics + 1) * torch.pi / layers.season_days
        self.register_buffer("rates", rates, persistent=False)
        extras = 2 * layers.harmonics + layers.geometry_channels
        self.embedding = (
            PixelSetEncoder(in_channels, layers.width, extras)
            if layers.pixel_sets
            else mlp([in_channels + extras, layers.width, layers.width])
        )

    def forward(self, series: Observations, geometry: Tensor | None = None) -> Tensor:
        values, days, mask = series
        angles = days[..., None] * self.rates
        fixed = [] if geometry is None else [geometry[:, None].expand(-1, days.shape[1], -1)]
        extras = torch.cat([*fixed, angles.sin(), angles.cos()], dim=2)
        if isinstance(self.embedding, PixelSetEncoder):
            return self.embedding(values, mask, extras)
        return in_rows(self.embedding(torch.cat([values, extras], dim=2)[mask]), mask)


class SeriesEncoder(nn.Module):
    """[B, 128] for `Observations`; zeros for a series with no date."""

    encoder_parts = ("dates", "temporal")

    def __init__(self, in_channels: int, layers: SeriesLayers) -> None:
        super().__init__()
        self.dates = DateEncoder(in_channels, layers)
        self.temporal = layers.temporal_encoder()

    def forward(self, series: Observations, geometry: Tensor | None = None) -> Tensor:
        return over_dates(self.temporal, self.dates(series, geometry), series.days, series.dated)

    def attention(self, series: Observations, geometry: Tensor | None) -> tuple[Tensor, Tensor]:
        """The days [B, T], and each head's weights on them [B, H, T]."""
        embedded = self.dates(series, geometry)
        return series.days, self.temporal.attend(embedded, series.days, series.dated)[1]


def over_dates(temporal: nn.Module, x: Tensor, days: Tensor, mask: Tensor) -> Tensor:
    """A temporal encoder's output. Empty series get zeros, and stay out of its batch statistics."""
    present = mask.any(dim=1)
    if present.all():
        return temporal(x, days, mask)
    return in_rows(temporal(x[present], days[present], mask[present]), present)
