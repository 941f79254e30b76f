"""Pixel-Set Encoder (Sainte Fare Garnot et al., CVPR 2020)."""

import torch
from torch import Tensor, nn

from geolearn.nn.mlp import BatchNorm, mlp
from geolearn.nn.series.padding import in_rows


class PixelSetEncoder(nn.Module):
    """One vector for a parcel on each date: the mean and spread of its pixels' embeddings.

    Shapes:
        pixels: [B, T, P, in_channels], standardised, in any order.
        mask: [B, T, P], false for padding and for missing pixels.
        extras: [B, T, extra_channels], such as the parcel's geometric features.
        output: [B, T, out_channels]; zero for a date without pixels.
    """

    def __init__(self, in_channels: int, out_channels: int = 128, extra_channels: int = 0) -> None:
        super().__init__()
        self.pixel_layers = mlp([in_channels, 32, 64])
        self.output = nn.Sequential(
            nn.Linear(2 * 64 + extra_channels, out_channels), BatchNorm(out_channels)
        )

    def forward(
        self, pixels: Tensor, mask: Tensor | None = None, extras: Tensor | None = None
    ) -> Tensor:
        if mask is None:
            mask = torch.ones_like(pixels[..., 0], dtype=torch.bool)
        # Only real pixels go through, so padding reaches no batch statistics.
        embedded = self.pixel_layers(pixels[mask])
        seen = mask.any(dim=2)
        sizes = mask.sum(dim=2)[seen]
        owner = torch.repeat_interleave(sizes)
        zeros = embedded.new_zeros(len(sizes), embedded.shape[1])
        mean = zeros.index_add(0, owner, embedded) / sizes[:, None]
        squares = zeros.index_add(0, owner, (embedded - mean.index_select(0, owner)).square())
        # The root's slope is infinite at zero, as for a parcel of one pixel.
        spread = (squares / (sizes[:, None] - 1).clamp(min=1) + 1e-6).sqrt()
        pooled = [mean, spread] if extras is None else [mean, spread, extras[seen]]
        return in_rows(self.output(torch.cat(pooled, dim=1)), seen)
