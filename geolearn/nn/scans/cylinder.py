"""The cylindrical grid of a slice, and the features of its points."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from geolearn.errors import require_positive
from geolearn.nn.groups import Groups

FEATURE_COUNT = 10
_LIMIT = 1.1
# Intensities vary far less than the other features. The first layer could learn this, but slowly.
_INTENSITY_GAIN = 5.0


@dataclass(frozen=True)
class CylinderGrid:
    """Cells in radius, azimuth and height around the sensor. What lies outside joins the border.

    Attributes:
        radius: of the grid, in metres.
        heights: of its bottom and top, in metres from the sensor.
        cell: a cell's depth in metres, its angle in degrees and its height in metres.
    """

    radius: float
    heights: tuple[float, ...]
    cell: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.heights) != 2 or len(self.cell) != 3 or self.heights[0] >= self.heights[1]:
            raise ValueError("heights must be a bottom and a top, and cell three sizes")
        require_positive(radius=self.radius, cell=min(self.cell))

    @property
    def shape(self) -> list[int]:
        """Cells along each axis, for a whole turn."""
        spans = self.radius, 360, self.heights[1] - self.heights[0]
        return [max(round(span / size), 1) for span, size in zip(spans, self.cell, strict=True)]

    def __call__(self, points: Tensor, slices: Groups | None) -> tuple[Tensor, Tensor]:
        """The cells, int64 [N, 3], and features, [N, 10], of `points` [N, 4].

        Azimuths count from the rear, and the grid does not wrap. A slice across the rear is kept
        in one piece if its points are grouped in `slices`.
        """
        x, y, z, intensity = points.T.contiguous()
        radius, azimuth = torch.hypot(x, y), torch.atan2(y, x)
        cos, sin, (bottom, top) = azimuth.cos(), azimuth.sin(), self.heights
        shares = radius / self.radius, azimuth / math.tau + 0.5, (z - bottom) / (top - bottom)
        cells, offsets = [], []
        for share, count in zip(shares, self.shape, strict=True):
            place = share.clamp(0, 1) * count
            cells.append(place.floor().clamp(max=count - 1))
            offsets.append(2 * (place - cells[-1]) - 1)
        if slices is not None:
            ahead, left = slices.sum(torch.stack([cos, sin], dim=1)).T
            turns = ((torch.atan2(left, ahead)[slices.index] - azimuth) / math.tau).round()
            cells[1] = cells[1] + turns * self.shape[1]
        scaled = shares[0], x / self.radius, y / self.radius, 2 * shares[2] - 1
        bright = _INTENSITY_GAIN * intensity
        features = *offsets, *(own.clamp(-_LIMIT, _LIMIT) for own in scaled), cos, sin, bright
        return torch.stack(cells, dim=1).long(), torch.stack(features, dim=1)
