"""Metric-guided prototypes (Sainte Fare Garnot and Landrieu, BMVC 2021)."""

from typing import Literal

import torch
from torch import Tensor, nn

Head = Literal["auto", "linear", "prototypes"]


class Prototypes(nn.Module):
    """Class scores from the distance to a learnt point per class.

    Adding `distortion()` to the loss arranges those points like the class tree, so that a near
    miss falls on a related class. They start at random in [0, 1), as published, or with `arranged`
    near a layout of the tree, which few samples could not teach.

    Shapes:
        class_distances: [K, K], such as the edges between two classes in their tree.
        x: [..., channels].
        output: [..., K], logits: minus the distance, not squared.
    """

    pair_distances: Tensor

    def __init__(self, channels: int, class_distances: Tensor, arranged: bool = False) -> None:
        super().__init__()
        count = len(class_distances)
        if count < 2 or class_distances.shape != (count, count):
            raise ValueError("class_distances must be a square matrix, for two classes or more")
        rows, columns = torch.triu_indices(count, count, offset=1)
        pairs = class_distances[rows, columns]
        if (pairs <= 0).any() or not torch.equal(class_distances, class_distances.T):
            raise ValueError("class_distances must be symmetric, and above zero between classes")
        points = torch.rand(count, channels)
        if arranged:
            points = 0.1 * points + _laid_out(class_distances.float(), channels)
        self.points = nn.Parameter(points)
        self.register_buffer("pair_distances", pairs.float(), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        rows = x.reshape(-1, x.shape[-1])
        distances = torch.cdist(rows, self.points, compute_mode="donot_use_mm_for_euclid_dist")
        return -distances.view(*x.shape[:-1], len(self.points))

    def distortion(self) -> Tensor:
        """In 0..1: the mean squared relative error of the points' distances, at the best scale."""
        ratios = torch.pdist(self.points) / self.pair_distances
        return 1 - ratios.mean().square() / ratios.square().mean().clamp(min=1e-12)


def class_head(
    in_channels: int, num_classes: int, head: Head, class_distances: Tensor | None
) -> tuple[nn.Linear, nn.Module]:
    """A classifier's last linear layer, and what turns its output into logits.

    `auto` takes prototypes where there are `class_distances`. Prototypes without any are arranged
    as for a flat tree.
    """
    if head == "linear" or (head == "auto" and class_distances is None):
        return nn.Linear(in_channels, num_classes), nn.Identity()
    if class_distances is None:
        class_distances = 2 - 2 * torch.eye(num_classes)
    channels = min(max(num_classes, 16), 64)
    return nn.Linear(in_channels, channels), Prototypes(channels, class_distances, arranged=True)


def _laid_out(distances: Tensor, channels: int) -> Tensor:
    """[K, channels]: points at about those `distances` [K, K], by classical scaling."""
    centring = torch.eye(len(distances)).to(distances) - 1 / len(distances)
    sizes, axes = torch.linalg.eigh(-centring @ distances.square() @ centring / 2)
    points = (axes * sizes.clamp(min=0).sqrt()).flip(1)[:, :channels]
    return nn.functional.pad(points, (0, channels - points.shape[1]))
