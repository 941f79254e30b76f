"""An encoder for each sensor, whose outputs meet on the cells of the ground."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.errors import require_positive
from geolearn.models.sensor_encoders import (
    FrameSensor,
    ImageSensor,
    SensorEncoder,
    SeriesSensor,
    VoxelSensor,
)
from geolearn.models.sparse_unet import SparseUNet
from geolearn.nn.ground_projection import project
from geolearn.nn.mlp import mlp
from geolearn.nn.rasters.backbone import UTAELayers
from geolearn.nn.series.encoder import SeriesLayers
from geolearn.nn.series.padding import in_rows
from geolearn.nn.views.resnet import ImageLayers


class Aligned(NamedTuple):
    """Of M sensors and N cells.

    Attributes:
        embeddings: [M, N, D], of unit length; zero where a sensor is not `present`, bool [M, N].
        reconstruction: that loss with its weight, in training; otherwise zero.
    """

    embeddings: Tensor
    present: Tensor
    reconstruction: Tensor


class CrossModal(nn.Module):
    """Averages each encoder's features over each cell, and projects them into a common space.

    Fine-tuning takes the encoders and leaves the rest.

    Args:
        encoders: by the name of their sensor.
        embedding_width: of the common space.
        reconstruction_weight: of a loss for giving back each cell's mean input from the sensor's
            own features, which keeps in them what the other sensors cannot see.

    Shapes:
        sensors: by name, the keyword arguments of the encoder, and `cells`: int64 [E], the cell of
            each element among `count`, or -1. A sensor may be left out.
    """

    def __init__(
        self,
        encoders: Mapping[str, SensorEncoder] | None = None,
        embedding_width: int = 128,
        reconstruction_weight: float = 0.0,
    ) -> None:
        super().__init__()
        if not encoders or len(encoders) < 2:
            raise ValueError(
                "two sensors or more are needed: set data to semantic_kitti, posed_images, "
                "lidar_orthophoto, series_table, pixel_set or image_series, with their files"
            )
        require_positive(
            embedding_width=embedding_width, reconstruction_weight=reconstruction_weight or None
        )
        self.sensors = list(encoders)
        self.embedding_width, self.reconstruction_weight = embedding_width, reconstruction_weight
        self.branches = nn.ModuleList(
            _Branch(encoder, embedding_width, bool(reconstruction_weight))
            for encoder in encoders.values()
        )

    def forward(self, sensors: Mapping[str, Mapping[str, Any]], count: int) -> Aligned:
        zero = next(self.parameters()).new_zeros(())
        unseen = zero.expand(count, self.embedding_width), zero.bool().expand(count), zero
        found = [
            branch(count, **own) if (own := sensors.get(name)) and _sees(own) else unseen
            for name, branch in zip(self.sensors, self.branches, strict=True)
        ]
        embeddings, present, errors = map(torch.stack, zip(*found, strict=True))
        return Aligned(embeddings, present, self.reconstruction_weight * errors.mean())


class CrossModalPoints(CrossModal):
    """A `SparseUNet` for the first of the `channels`, and a `ResNet` for each of the others.

    Args:
        photographs: whether the images are those of cameras, rather than standardised bands.
        image_weights, image_widths, image_depth, image_rate, restored: as for `DeepViewAgg`.
        backbone: the settings of `SparseUNet`.
    """

    forwards_to = SparseUNet

    def __init__(
        self,
        channels: dict[str, int],
        *,
        embedding_width: int = 128,
        reconstruction_weight: float = 0.0,
        photographs: bool = False,
        image_weights: str | None = None,
        image_widths: list[int] | None = None,
        image_depth: int | None = None,
        image_rate: float | None = None,
        restored: bool = False,
        **backbone: Any,
    ) -> None:
        backbone.pop("in_channels", None)  # Of all the sensors together.
        layers = ImageLayers(image_weights, image_widths, image_depth, image_rate)
        (points, features), *images = channels.items()
        encoders: dict[str, SensorEncoder] = {points: VoxelSensor(features, **backbone)}
        for name, bands in images:
            encoders[name] = ImageSensor(layers, None if photographs else bands, restored)
        super().__init__(encoders, embedding_width, reconstruction_weight)


class CrossModalSeries(CrossModal):
    """A `SeriesEncoder` for each of the `channels`. `layers` are those of `SeriesLayers`."""

    forwards_to = SeriesLayers

    def __init__(
        self,
        channels: dict[str, int],
        *,
        embedding_width: int = 128,
        reconstruction_weight: float = 0.0,
        **layers: Any,
    ) -> None:
        settings = SeriesLayers(**layers)
        encoders = {name: SeriesSensor(count, settings) for name, count in channels.items()}
        super().__init__(encoders, embedding_width, reconstruction_weight)


class CrossModalMaps(CrossModal):
    """A U-TAE's `Backbone` for each of the `channels`. `layers` are those of `UTAELayers`.

    There is no classifier, so a `head` has no effect.
    """

    forwards_to = UTAELayers

    def __init__(
        self,
        channels: dict[str, int],
        *,
        embedding_width: int = 128,
        reconstruction_weight: float = 0.0,
        head: str | None = None,
        **layers: Any,
    ) -> None:
        settings = UTAELayers(**layers)
        encoders = {name: FrameSensor(count, settings) for name, count in channels.items()}
        super().__init__(encoders, embedding_width, reconstruction_weight)


def _sees(inputs: Mapping[str, Any]) -> bool:
    return bool((inputs["cells"] >= 0).any())


class _Branch(nn.Module):
    encoder_parts = ("encoder",)

    def __init__(self, encoder: SensorEncoder, width: int, reconstructs: bool) -> None:
        super().__init__()
        self.encoder = encoder
        # Before the mean, or a narrow encoder could not tell what a cell is a mixture of.
        self.widen = mlp([encoder.width, width])
        self.head = nn.Sequential(mlp([width, width]), nn.Linear(width, width))
        self.decoder = nn.Linear(width, encoder.summary_width) if reconstructs else None

    def forward(self, count: int, cells: Tensor, **inputs: Any) -> tuple[Tensor, Tensor, Tensor]:
        """The embeddings [count, D], where there are some, and the reconstruction's error."""
        used = cells >= 0
        features, cells = self.widen(self.encoder(**inputs)[used]), cells[used]
        # A maximum would grow with the number of points, which photographs share with the LiDAR.
        pooled, seen = project(features, cells, count, "mean")
        embeddings = in_rows(functional.normalize(self.head(pooled[seen]), dim=1), seen)
        if self.decoder is None or not self.training:
            return embeddings, seen, pooled.new_zeros(())
        summary = self.encoder.summary(**inputs)[used]
        sums, known = (
            project(own.to(pooled), cells, count, "mean")[0]
            for own in (summary.nan_to_num(), ~summary.isnan())
        )
        errors = self.decoder(pooled)[known > 0] - sums[known > 0] / known[known > 0]
        return embeddings, seen, errors.square().sum() / max(len(errors), 1)
