"""Image series of several sensors, through one backbone or one each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from geolearn.nn.rasters.backbone import Backbone, UTAELayers
from geolearn.nn.series.interpolation import interpolate


class Frames(NamedTuple):
    """`images` [B, T, C, H, W] on `days` [B, T]. `mask` [B, T] is false for padding."""

    images: Tensor
    days: Tensor
    mask: Tensor


class Backbones(nn.Module):
    """Each stream's feature maps by level. `stacked` makes one stream of all the modalities."""

    def __init__(self, channels: Mapping[str, int], stacked: bool, layers: UTAELayers) -> None:
        super().__init__()
        self.names = list(channels)
        self.stacked = stacked
        counts = [sum(channels.values())] if stacked else channels.values()
        self.streams = nn.ModuleList(Backbone(count, layers) for count in counts)

    def forward(self, series: Mapping[str, Frames]) -> list[list[Tensor]]:
        frames = [series[name] for name in self.names]
        if self.stacked and len(frames) > 1:
            frames = [on_first_dates(frames)]
        return [backbone(*own) for backbone, own in zip(self.streams, frames, strict=True)]


def side_by_side(streams: Sequence[Sequence[Tensor]]) -> list[Tensor]:
    """The streams' maps, joined level by level."""
    return [torch.cat(maps, dim=1) for maps in zip(*streams, strict=True)]


def on_first_dates(modalities: Sequence[Frames]) -> Frames:
    """All bands on the first modality's dates: linear between others' dates, and held beyond."""
    first, *others = modalities
    bands = [first.images]
    for images, days, mask in others:
        each_date = torch.eye(days.shape[1]).to(images).expand(len(days), -1, -1)
        shares = interpolate(each_date, mask[..., None], days, first.days)
        values = images.flatten(2).where(mask[..., None], 0)
        bands.append((shares @ values).unflatten(2, images.shape[2:]))
    return first._replace(images=torch.cat(bands, dim=2))
