"""Image series of several sensors, segmented together (Sainte Fare Garnot et al., 2022)."""

from collections.abc import Mapping
from typing import Any, Literal

import torch
from torch import Tensor, nn

from geolearn.errors import require_positive
from geolearn.nn.rasters.backbone import UTAELayers
from geolearn.nn.rasters.classifier import MapHead, PixelClassifier
from geolearn.nn.rasters.modalities import Backbones, Frames
from geolearn.nn.supervision import Supervised, mean_probability


class UTAEFusion(nn.Module):
    """Fuses modalities that share a grid, but each have their own bands and dates.

    | fusion | what is joined |
    |---|---|
    | early | the bands, interpolated to the first modality's dates |
    | late | the feature maps of a U-TAE for each |
    | decision | the class probabilities of a U-TAE for each |

    Except in early fusion, a classifier of each modality alone learns with `auxiliary_weight`.
    `layers` are those of `UTAELayers`.

    Shapes:
        series: `Frames` by modality, with the bands that `channels` counts.
        output: [B, num_classes, H, W], logits.
    """

    forwards_to = UTAELayers

    def __init__(
        self,
        channels: dict[str, int],
        num_classes: int,
        fusion: Literal["early", "late", "decision"] = "late",
        auxiliary_weight: float = 0.5,
        head: MapHead = "published",
        class_distances: Tensor | None = None,
        **layers: Any,
    ) -> None:
        super().__init__()
        require_positive(auxiliary_weight=auxiliary_weight or None)
        settings = UTAELayers(**layers)
        self.auxiliary_weight = auxiliary_weight
        self.backbones = Backbones(channels, fusion == "early", settings)

        def classifier(streams: int) -> PixelClassifier:
            width = streams * settings.decoder_widths[0]
            return PixelClassifier(width, num_classes, head, settings.padding, class_distances)

        judged_alone = fusion == "decision" or (fusion == "late" and auxiliary_weight > 0)
        self.own_classifiers = nn.ModuleList(classifier(1) for _ in channels if judged_alone)
        self.classifier = None if fusion == "decision" else classifier(len(self.backbones.streams))

    def forward(self, series: Mapping[str, Frames]) -> Tensor:
        return self.supervised(series)[0].logits

    def supervised(self, series: Mapping[str, Frames]) -> list[Supervised]:
        maps = [levels[0] for levels in self.backbones(series)]
        alone = [classify(x) for classify, x in zip(self.own_classifiers, maps, strict=False)]
        fused = self.classifier(torch.cat(maps, 1)) if self.classifier else mean_probability(alone)
        return [Supervised(fused), *(Supervised(x, self.auxiliary_weight) for x in alone)]
