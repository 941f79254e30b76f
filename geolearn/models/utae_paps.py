"""Parcels as Points on a U-TAE (Sainte Fare Garnot and Landrieu, ICCV 2021)."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.nn.mlp import mlp
from geolearn.nn.rasters.backbone import UTAELayers
from geolearn.nn.rasters.blocks import Conv3x3, convolutions
from geolearn.nn.rasters.box_masks import BoxMasks, BoxPixels
from geolearn.nn.rasters.classifier import MapHead, PixelClassifier
from geolearn.nn.rasters.modalities import Backbones, Frames, side_by_side

# Pixels in a unit of the size head's output, so that it starts near the size of a parcel.
_SIZE_UNIT = 12.0


class ParcelMaps(NamedTuple):
    """Logits `heat` and `saliency` [B, H, W] and `classes` [B, K, H, W]; the decoder's `levels`."""

    heat: Tensor
    saliency: Tensor
    classes: Tensor | None
    levels: list[Tensor]


class Proposals(NamedTuple):
    """For N centres: `sizes` [N, 2] in rows and columns, class `logits` [N, K], and the masks."""

    sizes: Tensor
    logits: Tensor
    masks: BoxPixels


class UTAEPaPs(nn.Module):
    """`forward` gives a heatmap of parcel centres, and `propose` a parcel for any of them.

    Args:
        channels: the bands of each modality.
        fusion: how several modalities are fused; see `UTAEFusion`.
        head: of the classifier of pixels. None leaves that out, as published.
        shape_size: side of the patch that is stretched over a parcel's box.
        layers: those of `UTAELayers`.
    """

    forwards_to = UTAELayers

    def __init__(
        self,
        channels: dict[str, int],
        num_classes: int,
        fusion: Literal["early", "late"] = "early",
        head: MapHead | None = None,
        shape_size: int = 16,
        class_distances: Tensor | None = None,
        **layers: Any,
    ) -> None:
        super().__init__()
        if shape_size < 2:
            raise ValueError(f"shape_size must be 2 or more, not {shape_size}")
        settings = UTAELayers(**layers)
        self.backbones = Backbones(channels, fusion == "early", settings)
        widths = [len(self.backbones.streams) * width for width in settings.decoder_widths]

        def map_head(gain: float, bias: float) -> nn.Sequential:
            norm = nn.BatchNorm2d(1)
            nn.init.constant_(norm.weight, gain)
            nn.init.constant_(norm.bias, bias)
            last = Conv3x3(widths[0], 1, settings.padding)
            return nn.Sequential(
                convolutions(widths[:1] * 2, "batch", settings.padding), last, norm
            )

        # Centres are few. Starting so saves the many steps that two single weights would take.
        self.heat = map_head(2.0, -6.0)
        self.saliency = map_head(2.0, 0.0)
        self.sizes = nn.Sequential(mlp([sum(widths), 128, 64]), nn.Linear(64, 2))
        self.classes = nn.Sequential(
            mlp([sum(widths), 128]), nn.Linear(128, 64), nn.Linear(64, num_classes)
        )
        self.shapes = nn.Sequential(
            mlp([sum(widths), 128]),
            nn.Linear(128, shape_size**2),
            nn.Unflatten(1, (shape_size, shape_size)),
        )
        self.masks = BoxMasks()
        self.classifier = None
        if head is not None:
            self.classifier = PixelClassifier(
                widths[0], num_classes, head, settings.padding, class_distances
            )

    def forward(self, series: Mapping[str, Frames]) -> ParcelMaps:
        """`series` holds `Frames` by modality, with the bands that `channels` counts."""
        levels = side_by_side(self.backbones(series))
        classes = self.classifier(levels[0]) if self.classifier else None
        return ParcelMaps(
            self.heat(levels[0])[:, 0], self.saliency(levels[0])[:, 0], classes, levels
        )

    def propose(self, maps: ParcelMaps, centres: Tensor) -> Proposals:
        """A parcel for each of the `centres`, int [N, 3]: image, row and column."""
        image, row, column = centres.unbind(dim=1)
        parts = [x[image, :, row >> n, column >> n] for n, x in enumerate(maps.levels)]
        descriptors = torch.cat(parts, dim=1)
        sizes = _SIZE_UNIT * functional.softplus(self.sizes(descriptors))
        masks = self.masks(self.shapes(descriptors), sizes, centres, maps.saliency)
        return Proposals(sizes, self.classes(descriptors), masks)
