"""The encoders of the supervised models, behind one interface for cross-modal pre-training."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.models.sparse_unet import SparseUNet
from geolearn.nn.rasters.backbone import Backbone, UTAELayers
from geolearn.nn.rasters.modalities import Frames
from geolearn.nn.series.encoder import EMBEDDING, Observations, SeriesEncoder, SeriesLayers
from geolearn.nn.sparse.sites import SparseTensor
from geolearn.nn.views.features import Views, view_features
from geolearn.nn.views.resnet import ImageLayers

_MONTHS, _DAYS_IN_MONTH = 12, 30.5


class SensorEncoder(nn.Module):
    """Gives [E, width] for the E elements of its inputs, such as voxels or pixels."""

    width: int
    summary_width: int

    def summary(self, *args: Any, **inputs: Any) -> Tensor:
        """[E, summary_width]: what a reconstruction must give back; NaN where it is unknown."""
        raise NotImplementedError


class VoxelSensor(SensorEncoder):
    """A `SparseUNet` without its classifier. The elements are its voxels."""

    def __init__(self, in_channels: int, **backbone: Any) -> None:
        super().__init__()
        self.backbone = SparseUNet(in_channels, 2, **backbone)
        self.backbone.classifier = nn.Sequential()
        self.width, self.summary_width = self.backbone.out_width, in_channels

    def forward(self, features: Tensor, coordinates: Tensor) -> Tensor:
        return self.backbone.decoded(SparseTensor(features, coordinates))

    def summary(self, features: Tensor, coordinates: Tensor) -> Tensor:
        return features


class ImageSensor(SensorEncoder):
    """A `ResNet` on photographs, or on that many standardised `bands`. The elements are the views.

    It never sees their conditions, which come from the points and would give the match away.
    """

    def __init__(
        self, layers: ImageLayers, bands: int | None = None, restored: bool = False
    ) -> None:
        super().__init__()
        self.backbone = layers.network(restored, bands=bands)
        self.rate_shares = {"backbone": layers.rate_share}
        self.width, self.summary_width = sum(self.backbone.widths), bands or 3

    def forward(self, views: Views) -> Tensor:
        return view_features(self.backbone, views, list(range(len(self.backbone.widths))))

    def summary(self, views: Views) -> Tensor:
        x, y = views.pixel[views.pixel_ptr[:-1]].long().T
        values = torch.zeros(len(x), self.summary_width, device=x.device)
        first = 0
        for stack in views.images:
            own = (views.image >= first) & (views.image < first + len(stack))
            read = stack[views.image[own].long() - first, :, y[own], x[own]]
            values[own] = self.backbone.standardised(read[..., None, None]).flatten(1)
            first += len(stack)
        return values


class SeriesSensor(SensorEncoder):
    """A `SeriesEncoder`. The elements are the samples.

    It gets zeros for a parcel's geometry, which all sensors share and would give the match away.
    """

    def __init__(self, in_channels: int, layers: SeriesLayers) -> None:
        super().__init__()
        self.backbone = SeriesEncoder(in_channels, layers)
        self.width, self.summary_width = EMBEDDING, _MONTHS * in_channels
        self._geometry_channels = layers.geometry_channels

    def forward(self, series: Observations) -> Tensor:
        blank = series.values.new_zeros(len(series.days), self._geometry_channels)
        return self.backbone(series, blank)

    def summary(self, series: Observations) -> Tensor:
        values, days, mask = series
        if mask.ndim == 3:
            values = (values * mask[..., None]).sum(2) / mask.sum(2, keepdim=True).clamp(min=1)
        return _monthly_means(values, days, series.dated).flatten(1)


class FrameSensor(SensorEncoder):
    """The `Backbone` of a U-TAE. The elements are the pixels, image by image and row by row."""

    def __init__(self, in_channels: int, layers: UTAELayers) -> None:
        super().__init__()
        self.backbone = Backbone(in_channels, layers)
        self.width, self.summary_width = layers.decoder_widths[0], _MONTHS * in_channels

    def forward(self, frames: Frames) -> Tensor:
        return self.backbone(*frames)[0].permute(0, 2, 3, 1).flatten(0, 2)

    def summary(self, frames: Frames) -> Tensor:
        means = _monthly_means(frames.images.flatten(2), frames.days, frames.mask)
        return means.reshape(len(means), self.summary_width, -1).mT.flatten(0, 1)


def _monthly_means(values: Tensor, days: Tensor, mask: Tensor) -> Tensor:
    """[B, 12, C] from `values` [B, T, C] on `days` [B, T]; NaN for a month without a date."""
    month = (days / _DAYS_IN_MONTH).floor().long() % _MONTHS
    member = (functional.one_hot(month, _MONTHS) * mask[..., None]).to(values).mT
    return member @ values / member.sum(dim=2, keepdim=True)
