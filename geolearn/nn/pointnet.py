"""PointNet and its spatial transformer (Qi et al., CVPR 2017), over sets of any size.

The M points of S sets lie one set after another in `points` [M, C], and `sizes` [S] counts each
set's points, at least one. Nothing is padded. Sets ordered by size run fastest.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from geolearn.nn.mlp import mlp


def max_per_set(values: Tensor, sizes: Tensor) -> Tensor:
    """[S, C] from [M, C]. A run of equal sizes is one dense maximum, far faster than a scatter."""
    if len(sizes) == 0:
        return values
    lengths, repeats = torch.unique_consecutive(sizes, return_counts=True)
    runs = values.split((lengths * repeats).tolist())
    blocks = [
        run.unflatten(0, (-1, length)) for run, length in zip(runs, lengths.tolist(), strict=True)
    ]
    # max has the cheaper backward pass, amax the cheaper forward pass.
    return torch.cat([b.max(dim=1).values if b.requires_grad else b.amax(dim=1) for b in blocks])


class PointNet(nn.Module):
    """A shared MLP on the points, a maximum over each set, and an MLP that ends linear.

    Shapes:
        points: [M, in_channels].
        sizes: [S].
        set_features: [S, set_channels], appended after the maximum.
        output: [S, out_channels].
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        point_widths: Sequence[int] = (64, 64, 128, 128, 256),
        set_widths: Sequence[int] = (256, 64),
        set_channels: int = 0,
    ) -> None:
        super().__init__()
        widths = [point_widths[-1] + set_channels, *set_widths]
        self.per_point = mlp([in_channels, *point_widths])
        self.per_set = mlp(widths)
        self.output = nn.Linear(widths[-1], out_channels)

    def forward(self, points: Tensor, sizes: Tensor, set_features: Tensor | None = None) -> Tensor:
        pooled = max_per_set(self.per_point(points), sizes)
        if set_features is not None:
            pooled = torch.cat([pooled, set_features], dim=1)
        return self.output(self.per_set(pooled))


class SpatialTransformer(nn.Module):
    """Apply a learned 2 x 2 matrix per set to the first two channels. It starts as the identity.

    Shapes:
        points, output: [M, in_channels].
        sizes: [S].
    """

    def __init__(
        self,
        in_channels: int,
        point_widths: Sequence[int] = (64, 64, 128),
        set_widths: Sequence[int] = (128, 64),
    ) -> None:
        super().__init__()
        self.matrix = PointNet(in_channels, 4, point_widths, set_widths)
        nn.init.zeros_(self.matrix.output.weight)
        nn.init.zeros_(self.matrix.output.bias)

    def forward(self, points: Tensor, sizes: Tensor) -> Tensor:
        return self.moved(points, sizes, self.matrix(points, sizes))

    @staticmethod
    def moved(points: Tensor, sizes: Tensor, changes: Tensor) -> Tensor:
        """By the identity plus each set's `changes` [S, 4]."""
        change = changes.repeat_interleave(sizes, dim=0)
        xy = points[:, :2] + points[:, :1] * change[:, :2] + points[:, 1:2] * change[:, 2:]
        return torch.cat([xy, points[:, 2:]], dim=1)
