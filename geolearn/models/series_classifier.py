"""A class for each parcel's series (Sainte Fare Garnot et al., 2020)."""

from typing import Any

from torch import Tensor, nn

from geolearn.nn.series.encoder import EMBEDDING, Observations, SeriesEncoder, SeriesLayers


class SeriesClassifier(nn.Module):
    """Embed each date, by a pixel-set encoder or an MLP; attend over the dates; classify.

    `layers` are the settings of `SeriesLayers`.

    Shapes:
        series: `Observations` of `in_channels` bands.
        geometry: [B, geometry_channels], standardised.
        output: [B, num_classes], logits.
    """

    forwards_to = SeriesLayers

    def __init__(self, in_channels: int, num_classes: int, **layers: Any) -> None:
        super().__init__()
        settings = SeriesLayers(**layers)
        self.encoder = SeriesEncoder(in_channels, settings)
        self.classifier = settings.classifier(EMBEDDING, num_classes)

    def forward(self, series: Observations, geometry: Tensor | None = None) -> Tensor:
        return self.classifier(self.encoder(series, geometry))

    def attention(
        self, series: Observations, geometry: Tensor | None = None
    ) -> dict[str, tuple[Tensor, Tensor]]:
        """By modality, of which there is one without a name: days [B, T] and weights [B, H, T]."""
        return {"": self.encoder.attention(series, geometry)}
