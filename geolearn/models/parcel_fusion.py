"""Series of several sensors, classified together (Sainte Fare Garnot et al., 2022)."""

from collections.abc import Mapping
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.nn.series.encoder import (
    EMBEDDING,
    DateEncoder,
    Observations,
    SeriesEncoder,
    SeriesLayers,
    over_dates,
)
from geolearn.nn.series.interpolation import interpolate
from geolearn.nn.supervision import Supervised, mean_probability

Modalities = Mapping[str, Observations]


class ParcelFusion(nn.Module):
    """Fuses modalities that each have their own bands and dates.

    | fusion | what is joined |
    |---|---|
    | early | the bands, interpolated to the first modality's dates |
    | mid | the dates' embeddings, into one series |
    | late | the series' embeddings |
    | decision | the class probabilities |

    Except in early fusion, a classifier of each modality alone learns with `auxiliary_weight`.
    These also decide for a sample that lacks a modality. `layers` are those of `SeriesLayers`.

    Shapes:
        series: `Observations` by modality, with the bands that `channels` counts.
        geometry: [B, geometry_channels], standardised.
        output: [B, num_classes], logits.
    """

    forwards_to = SeriesLayers

    encoder_parts = ("dates", "own_encoders", "joint_encoder")

    def __init__(
        self,
        channels: dict[str, int],
        num_classes: int,
        fusion: Literal["early", "mid", "late", "decision"] = "late",
        auxiliary_weight: float = 0.5,
        **layers: Any,
    ) -> None:
        super().__init__()
        if auxiliary_weight < 0:
            raise ValueError(f"auxiliary_weight must be zero or more, not {auxiliary_weight}")
        settings = SeriesLayers(**layers)
        self.names = list(channels)
        self.fusion = fusion
        self.auxiliary_weight = auxiliary_weight
        streams = [sum(channels.values())] if fusion == "early" else list(channels.values())
        self.dates = nn.ModuleList(DateEncoder(count, settings) for count in streams)

        judged_alone = fusion == "decision" or (auxiliary_weight > 0 and fusion != "early")
        self.own_encoders = nn.ModuleList(
            settings.temporal_encoder() for _ in streams if judged_alone or fusion == "late"
        )
        self.own_classifiers = nn.ModuleList(
            settings.classifier(EMBEDDING, num_classes) for _ in streams if judged_alone
        )
        if fusion in ("early", "mid"):
            self.joint_encoder = settings.temporal_encoder()
        if fusion != "decision":
            joined = len(streams) if fusion == "late" else 1
            self.classifier = settings.classifier(joined * EMBEDDING, num_classes)

    def forward(self, series: Modalities, geometry: Tensor | None = None) -> Tensor:
        fused, alone, present = self._logits(series, geometry)
        if not alone or present.all():
            return fused
        return fused.where(present.all(dim=0)[:, None], mean_probability(alone, present))

    def supervised(self, series: Modalities, geometry: Tensor | None = None) -> list[Supervised]:
        fused, alone, present = self._logits(series, geometry)
        own = zip(alone, present, strict=False)
        return [Supervised(fused), *(Supervised(x, self.auxiliary_weight, rows) for x, rows in own)]

    def attention(
        self, series: Modalities, geometry: Tensor | None = None
    ) -> dict[str, tuple[Tensor, Tensor]]:
        """By modality: days [B, T] and each head's weights on them, [B, H, T]."""
        streams = self._embedded(series, geometry)
        if self.fusion in ("early", "mid"):
            weights = self.joint_encoder.attend(*_along_time(streams))[1]
            parts = list(weights.split([days.shape[1] for _, days, _ in streams], dim=2))
        else:
            encoders: Any = self.own_encoders
            parts = [e.attend(*stream)[1] for e, stream in zip(encoders, streams, strict=True)]
        names = [""] if self.fusion == "early" else self.names
        return {n: (s.days, part) for n, s, part in zip(names, streams, parts, strict=True)}

    def unbundled(self) -> list[tuple[type, dict[str, str]]]:
        """For fine-tuning, the layers of each stream that amount to a `SeriesEncoder`."""
        temporal = [f"own_encoders.{n}" for n in range(len(self.own_encoders))]
        temporal = temporal or ["joint_encoder"] * len(self.dates)
        return [
            (SeriesEncoder, {"dates": f"dates.{number}", "temporal": path})
            for number, path in enumerate(temporal)
        ]

    def _embedded(self, series: Modalities, geometry: Tensor | None) -> list[Observations]:
        streams = [series[name] for name in self.names]
        if self.fusion == "early":
            streams = [stack_bands(streams)]
        return [
            Observations(encoder(stream, geometry), stream.days, stream.dated)
            for encoder, stream in zip(self.dates, streams, strict=True)
        ]

    def _logits(
        self, series: Modalities, geometry: Tensor | None
    ) -> tuple[Tensor, list[Tensor], Tensor]:
        """The fused logits, those of each modality alone, and which samples have it, [M, B]."""
        streams = self._embedded(series, geometry)
        present = torch.stack([stream.mask.any(dim=1) for stream in streams])
        own = [over_dates(e, *s) for e, s in zip(self.own_encoders, streams, strict=False)]
        alone = [classifier(x) for classifier, x in zip(self.own_classifiers, own, strict=False)]
        if self.fusion == "decision":
            fused = mean_probability(alone, present)
        elif self.fusion == "late":
            fused = self.classifier(torch.cat(own, dim=1))
        else:
            fused = self.classifier(over_dates(self.joint_encoder, *_along_time(streams)))
        return fused, alone, present


def stack_bands(streams: list[Observations]) -> Observations:
    """All bands on the first stream's dates; for a sample without any, on the next stream's."""
    length = max(stream.days.shape[1] for stream in streams)
    days, mask = _padded(streams[0].days, length), _padded(streams[0].mask, length)
    for stream in streams[1:]:
        empty = ~mask.flatten(1).any(dim=1)
        days[empty], mask[empty] = (_padded(x[empty], length) for x in (stream.days, stream.mask))
    bands = [interpolate(s.values, s.mask[..., None], s.days, days) for s in streams]
    return Observations(torch.cat(bands, dim=-1), days, mask)


def _along_time(streams: list[Observations]) -> Observations:
    return Observations(*(torch.cat(parts, dim=1) for parts in zip(*streams, strict=True)))


def _padded(x: Tensor, length: int) -> Tensor:
    """A copy of `x` [B, T, ...] with T raised to `length`."""
    return functional.pad(x, (0, 0) * (x.ndim - 2) + (0, length - x.shape[1]))
