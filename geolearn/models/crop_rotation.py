"""A parcel's crop, given its earlier years (Quinton and Landrieu, 2021)."""

from collections.abc import Sequence
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.nn.series.encoder import EMBEDDING, Observations, SeriesEncoder, SeriesLayers
from geolearn.nn.series.transitions import Transitions


class CropRotation(nn.Module):
    """One encoder for all years. `history` says what the two years before add to this one.

    | history | adds |
    |---|---|
    | none | nothing |
    | observations | their series' embeddings; zeros for a missing year |
    | labels | the sum of their labels, one-hot |
    | transitions | outside training, `Transitions` counted on `histories` |

    `layers` are the settings of `SeriesLayers`.

    Shapes:
        series: `Observations` of `in_channels` bands, in the target year.
        geometry: [B, geometry_channels], standardised.
        past_series: `Observations` of one and of two years before.
        past_labels: int [B, 2], the classes of those years; -1 where unknown.
        output: [B, num_classes], logits.
    """

    forwards_to = SeriesLayers

    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        history: Literal["none", "observations", "labels", "transitions"] = "labels",
        histories: Tensor | None = None,
        **layers: Any,
    ) -> None:
        super().__init__()
        settings = SeriesLayers(**layers)
        self.history = history
        self.num_classes = num_classes
        self.encoder = SeriesEncoder(in_channels, settings)
        added = {"observations": 2 * EMBEDDING, "labels": num_classes}.get(history, 0)
        self.classifier = settings.classifier(EMBEDDING + added, num_classes)
        self.transitions = Transitions(num_classes, histories) if history == "transitions" else None

    def forward(
        self,
        series: Observations,
        geometry: Tensor | None = None,
        past_series: Sequence[Observations] = (),
        past_labels: Tensor | None = None,
    ) -> Tensor:
        features = [self.encoder(series, geometry)]
        if past_labels is None:
            past_labels = torch.full((len(series.days), 2), -1, device=series.days.device)
        if self.history == "observations":
            features += [self.encoder(year, geometry) for year in past_series]
            features += [torch.zeros_like(features[0])] * (3 - len(features))
        elif self.history == "labels":
            counts = functional.one_hot(past_labels + 1, self.num_classes + 1)[..., 1:].sum(dim=1)
            features.append(counts.to(features[0]))
        logits = self.classifier(torch.cat(features, dim=1))
        if self.transitions is None or self.training:
            return logits
        return self.transitions(logits, past_labels)

    def own_logits(self, series: Observations, geometry: Tensor | None = None, **_: Any) -> Tensor:
        """Those of the transition model's network, before its table and temperature."""
        return self.classifier(self.encoder(series, geometry))

    def attention(
        self, series: Observations, geometry: Tensor | None = None, **_: Any
    ) -> dict[str, tuple[Tensor, Tensor]]:
        """As for `SeriesClassifier`, in the target year."""
        return {"": self.encoder.attention(series, geometry)}
