"""A residual U-Net on voxels, after Choy, Gwak and Savarese (CVPR 2019)."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from geolearn.errors import require_positive
from geolearn.nn.mlp import BatchNorm
from geolearn.nn.prototypes import Head, class_head
from geolearn.nn.sparse.blocks import Then
from geolearn.nn.sparse.conv import InverseConv3d, SparseConv3d, SubmanifoldConv3d
from geolearn.nn.sparse.sites import SparseTensor


class SparseUNet(nn.Module):
    """Each stage halves the resolution on the way down, and doubles it on the way up.

    Args:
        stem_width: of the first convolution.
        widths, depths: of each stage down, the width and the number of its residual blocks.
        decoder_widths: of each stage up, from the coarsest.
        last_blocks: at full resolution, after one more convolution; 0 leaves that out too.
        head, class_distances: see `class_head`.

    Shapes:
        features: [V, in_channels].
        coordinates: integers [V, 4], distinct: the sample, then the voxel's place on three axes.
        output: [V, num_classes], logits.
    """

    encoder_parts = ("stem", "down")

    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        *,
        stem_width: int = 16,
        widths: list[int] | None = None,
        depths: list[int] | None = None,
        decoder_widths: list[int] | None = None,
        last_blocks: int = 0,
        head: Head = "auto",
        class_distances: Tensor | None = None,
    ) -> None:
        super().__init__()
        widths = widths or [32, 48, 64, 96]
        depths = depths or [1] * len(widths)
        skips = [stem_width, *widths[:-1]]
        decoder_widths = decoder_widths or skips[::-1]
        if not len(widths) == len(depths) == len(decoder_widths):
            raise ValueError("widths, depths and decoder_widths must each list every stage")
        require_positive(widths=min(stem_width, *widths, *decoder_widths), depths=min(depths))
        self.stem = _submanifold(in_channels, stem_width)
        self.down = nn.ModuleList(
            nn.Sequential(
                _normalised(SparseConv3d(before, before, 2, 2, bias=False), before),
                *(_Residual(after if block else before, after) for block in range(depth)),
            )
            for before, after, depth in zip(skips, widths, depths, strict=True)
        )
        below = [widths[-1], *decoder_widths[:-1]]
        self.up = nn.ModuleList(
            _normalised(InverseConv3d(width, width, 2, 2, bias=False), width) for width in below
        )
        self.merge = nn.ModuleList(
            _Residual(before + skip, after)
            for before, skip, after in zip(below, skips[::-1], decoder_widths, strict=True)
        )
        self.widths = widths
        self.out_width = width = decoder_widths[-1]
        self.last = nn.Sequential(
            *([_submanifold(width, width)] if last_blocks > 0 else []),
            *(_Residual(width, width) for _ in range(last_blocks)),
        )
        self.classifier = nn.Sequential(*class_head(width, num_classes, head, class_distances))

    def forward(self, features: Tensor, coordinates: Tensor) -> Tensor:
        return self.classifier(self.decoded(SparseTensor(features, coordinates)))

    def decoded(
        self, x: SparseTensor, after_stage: Callable[[int, Tensor], Tensor] = lambda _, own: own
    ) -> Tensor:
        """[V, out_width]. `after_stage` may change the features of each stage down, from 1."""
        x, skips = self.stem(x), []
        for level, stage in enumerate(self.down, start=1):
            skips.append(x)
            x = stage(x)
            x = x.with_features(after_stage(level, x.features))
        for up, merge, skip in zip(self.up, self.merge, reversed(skips), strict=True):
            joined = torch.cat([up(x, skip).features, skip.features], dim=1)
            x = merge(skip.with_features(joined))
        return self.last(x).features


def _normalised(layer: nn.Module, width: int) -> Then:
    return Then(layer, BatchNorm(width), nn.ReLU(inplace=True))


def _submanifold(before: int, after: int) -> Then:
    return _normalised(SubmanifoldConv3d(before, after, bias=False), after)


class _Residual(nn.Module):
    def __init__(self, before: int, after: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(_submanifold(before, after), _submanifold(after, after))
        projection = nn.Linear(before, after, bias=False), BatchNorm(after)
        self.shortcut = nn.Sequential(*(projection if before != after else ()))

    def forward(self, x: SparseTensor) -> SparseTensor:
        return x.with_features(self.layers(x).features + self.shortcut(x.features))
