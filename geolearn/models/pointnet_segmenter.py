"""PointNet for segmentation (Qi et al., CVPR 2017), in the sizes of Kalinicheva et al. (2022)."""

import torch
from torch import Tensor, nn

from geolearn.errors import require_positive, require_share
from geolearn.nn.mlp import mlp
from geolearn.nn.pointnet import max_per_set

# In metres: brings a place in its set to about unit size.
_SET_RADIUS = 10.0


class PointNetSegmenter(nn.Module):
    """A class for each point of S sets, from its own features and the maximum over its set.

    Shapes:
        points: [N, 3] in metres, from the middle of their set; x and y join the features.
        features: [N, in_channels].
        sizes: [S], none zero.
        output: [N, num_classes].
    """

    encoder_parts = ("per_point", "summary")

    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        point_widths: list[int] | None = None,
        set_widths: list[int] | None = None,
        head_widths: list[int] | None = None,
        dropout: float = 0.4,
    ) -> None:
        super().__init__()
        own, shared = point_widths or [32, 32], set_widths or [64, 128]
        head = head_widths or [64, 32]
        require_positive(widths=min(own + shared + head))
        require_share(dropout=dropout)
        self.per_point = mlp([in_channels + 2, *own])
        self.summary = mlp([own[-1], *shared])
        self.joined = mlp([own[-1] + shared[-1], *head])
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(head[-1], num_classes))

    def forward(self, points: Tensor, features: Tensor, sizes: Tensor) -> Tensor:
        own = self.per_point(torch.cat([features, points[:, :2] / _SET_RADIUS], dim=1))
        shared = max_per_set(self.summary(own), sizes).repeat_interleave(sizes, dim=0)
        return self.head(self.joined(torch.cat([own, shared], dim=1)))
