"""U-Net with Temporal Attention Encoder (Sainte Fare Garnot and Landrieu, ICCV 2021)."""

from typing import Any

from torch import Tensor, nn

from geolearn.nn.rasters.backbone import Backbone, UTAELayers
from geolearn.nn.rasters.classifier import MapHead, PixelClassifier


class UTAE(nn.Module):
    """A class for each pixel of a series of images. The defaults are the published network.

    `layers` are those of `UTAELayers`.

    Shapes:
        images: [B, T, in_channels, H, W], standardised; any size, and any order of dates.
        days: [B, T], days since the season's start.
        mask: [B, T], false for padding.
        output: [B, num_classes, H, W], logits.
    """

    forwards_to = UTAELayers

    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        head: MapHead = "published",
        class_distances: Tensor | None = None,
        **layers: Any,
    ) -> None:
        super().__init__()
        settings = UTAELayers(**layers)
        self.backbone = Backbone(in_channels, settings)
        self.classifier = PixelClassifier(
            settings.decoder_widths[0], num_classes, head, settings.padding, class_distances
        )

    def forward(self, images: Tensor, days: Tensor, mask: Tensor | None = None) -> Tensor:
        return self.classifier(self.backbone(images, days, mask)[0])
