"""U-TAE without its head: from a series of images to feature maps at each level."""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.errors import require_positive, require_share
from geolearn.nn.chunks import in_chunks
from geolearn.nn.rasters.blocks import NORM_GROUPS, Down, Norm, Padding, Up, convolutions
from geolearn.nn.rasters.pixel_attention import PixelAttention

# Values in a tensor of the first level. This many stay in the processor's cache.
_VALUES_AT_ONCE = 2**20
# Beyond this many, the encoder runs again in the backward pass rather than keep its activations.
_VALUES_KEPT = 2**24
_YEAR = 365.25


@dataclass(frozen=True, kw_only=True)
class UTAELayers:
    """The shape of a U-TAE. The defaults are the published ones.

    Attributes:
        encoder_widths, decoder_widths: channels at each level, the finest first.
        heads, key_width, attention_width: of the temporal attention.
        harmonics: waves over the year that tell the encoder each frame's date; none as published.
        norm: of the encoder. `group` makes each pixel depend on all of its window.
        padding: of the convolutions.
    """

    encoder_widths: list[int] = field(default_factory=lambda: [64, 64, 64, 128])
    decoder_widths: list[int] = field(default_factory=lambda: [32, 32, 64, 128])
    heads: int = 16
    key_width: int = 4
    attention_width: int = 256
    harmonics: int = 0
    norm: Norm = "group"
    padding: Padding = "reflect"
    dropout: float = 0.2
    attention_dropout: float = 0.1

    def __post_init__(self) -> None:
        if not 1 <= len(self.encoder_widths) == len(self.decoder_widths) <= 6:
            raise ValueError("encoder_widths and decoder_widths must list the same 1 to 6 levels")
        require_positive(
            heads=self.heads,
            harmonics=self.harmonics or None,
            key_width=self.key_width,
            attention_width=self.attention_width,
            encoder_widths=min(self.encoder_widths),
            decoder_widths=min(self.decoder_widths),
        )
        require_share(dropout=self.dropout, attention_dropout=self.attention_dropout)
        split = [*self.encoder_widths, self.decoder_widths[-1], self.attention_width]
        if any(w % self.heads for w in split) or any(w % NORM_GROUPS for w in self.encoder_widths):
            raise ValueError(
                "encoder_widths, the last of decoder_widths and attention_width must be "
                f"multiples of heads ({self.heads}) and of {NORM_GROUPS}"
            )


class Backbone(nn.Module):
    """Encodes each date alone, and sums each level over the dates under the lowest's attention.

    Shapes:
        images: [B, T, in_channels, H, W], in any order of dates.
        days: [B, T], days since the season's start.
        mask: [B, T], false for padding.
        output: for each level l, [B, decoder_widths[l], ceil(H / 2^l), ceil(W / 2^l)].
    """

    encoder_parts = ("stem", "season", "downs", "attention")

    def __init__(self, in_channels: int, layers: UTAELayers) -> None:
        super().__init__()
        down, up = layers.encoder_widths, layers.decoder_widths
        self.layers = layers
        self.stem = convolutions([in_channels, down[0], down[0]], layers.norm, layers.padding)
        self.season = nn.Linear(2 * layers.harmonics, 2 * down[0]) if layers.harmonics else None
        self.downs = nn.ModuleList(Down(*w, layers.norm, layers.padding) for w in pairwise(down))
        self.attention = PixelAttention(
            down[-1],
            up[-1],
            layers.heads,
            layers.key_width,
            layers.attention_width,
            layers.dropout,
            layers.attention_dropout,
        )
        self.ups = nn.ModuleList(
            Up(up[level + 1], down[level], up[level], layers.padding)
            for level in range(len(down) - 1)
        )

    def forward(self, images: Tensor, days: Tensor, mask: Tensor | None = None) -> list[Tensor]:
        mask = torch.ones_like(days, dtype=torch.bool) if mask is None else mask
        height, width = images.shape[3:]
        samples, dates = mask.nonzero(as_tuple=True)
        step = self._frames_at_once(len(samples), height * width)
        frames = images[samples, dates], days[samples, dates]
        encoder = [
            p for part in (self.stem, self.season, self.downs) if part for p in part.parameters()
        ]
        *skipped, lowest = (
            in_chunks(self._levels, frames, step, encoder) if step else self._levels(*frames)
        )

        x = lowest.permute(0, 2, 3, 1)
        size = x.shape[1:3]
        x = x.new_zeros(*mask.shape, *x.shape[1:]).index_put((samples, dates), x)
        x, weights = self.attention(x.flatten(2, 3), days, mask)
        weights = weights[samples, dates].unflatten(1, size).permute(0, 3, 1, 2)

        maps = [x.unflatten(1, size).permute(0, 3, 1, 2)]
        for up in reversed(self.ups):
            work, rows = partial(_over_dates, count=len(mask)), (skipped.pop(), weights, samples)
            (skip,) = in_chunks(work, rows, step, summed=True) if step else work(*rows)
            maps.insert(0, up(maps[0], skip))
        return [x[..., : -(-height >> n), : -(-width >> n)] for n, x in enumerate(maps)]

    def _frames_at_once(self, frames: int, pixels: int) -> int | None:
        """None where all go together: to share a batch norm, or as that is fastest."""
        values = pixels * self.layers.encoder_widths[0]
        coupled = self.training and self.layers.norm == "batch"
        small = frames * values <= (_VALUES_KEPT if torch.is_grad_enabled() else 0)
        if coupled or small or not self.attention.queries.is_cpu:
            return None
        return max(_VALUES_AT_ONCE // values, 1)

    def _levels(self, frames: Tensor, days: Tensor) -> list[Tensor]:
        unit = 2 ** len(self.downs)
        # A batch norm needs several pixels at the lowest level.
        rows, columns = (max(-size % unit, 2 * unit - size) for size in frames.shape[2:])
        if rows or columns:
            frames = functional.pad(frames, (0, columns, 0, rows), mode="replicate")
        # Strides spelled out: with one band, torch cannot tell which layout is meant.
        frames = torch.empty_like(frames, memory_format=torch.channels_last).copy_(frames)
        x = self.stem[0](frames)
        if self.season:
            turns = torch.arange(1, self.layers.harmonics + 1).to(x) * days[:, None].to(x) / _YEAR
            waves = torch.cat([(2 * torch.pi * turns).sin(), (2 * torch.pi * turns).cos()], dim=1)
            gain, bias = self.season(waves)[..., None, None].chunk(2, dim=1)
            x = torch.addcmul(bias, x, 1 + gain)
        levels = [self.stem[1:](x)]
        for down in self.downs:
            levels.append(down(levels[-1]))
        return levels


def _over_dates(x: Tensor, weights: Tensor, samples: Tensor, count: int) -> tuple[Tensor]:
    """[count, C, H, W]: the sum of each sample's frames, with a head for each group of channels.

    `weights` [N, heads, h, w] and `samples` [N] go with the frames `x` [N, C, H, W].
    """
    # A product with this matrix repeats each weight, far faster than broadcasting over so few.
    heads = weights.shape[1]
    spread = torch.eye(heads).to(weights).repeat_interleave(x.shape[1] // heads, dim=1)
    weights = functional.interpolate(weights, x.shape[2:], mode="bilinear").permute(0, 2, 3, 1)
    weighted = x.permute(0, 2, 3, 1) * (weights @ spread)
    total = weighted.new_zeros(count, *weighted.shape[1:]).index_add(0, samples, weighted)
    return (total.permute(0, 3, 1, 2),)
