"""PointNet++ (Qi et al., NeurIPS 2017), in the sizes of Kalinicheva et al. (CVPRW 2022)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn import ops
from geolearn.errors import require_positive, require_share
from geolearn.nn.groups import Groups
from geolearn.nn.mlp import mlp
from geolearn.nn.pointnet import max_per_set

_DOWN = [[16, 32], [32, 64], [64, 128], [128, 128]]
_UP = [[128, 128], [128, 64], [64, 32], [32, 32, 32]]
# In metres: brings a place in its set to about unit size.
_SET_RADIUS = 5.0


class PointNet2(nn.Module):
    """A class for each point of S sets, such as cylinders, which lie one after another.

    Args:
        radii: of the neighbourhoods at each level, in metres.
        ratios: the share of the points that each level keeps.
        neighbours: the most in a neighbourhood; the nearest are taken.
        down_widths: of each level's layers, and then of those that pool a whole set.
        up_widths: of the layers that lead back, from the whole set on.

    Shapes:
        points: [N, 3] in metres, from the middle of their set.
        features: [N, in_channels].
        sizes: [S], none zero.
        output: [N, num_classes].
    """

    encoder_parts = ("down", "summary")

    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        radii: list[float] | None = None,
        ratios: list[float] | None = None,
        neighbours: int = 32,
        down_widths: list[list[int]] | None = None,
        up_widths: list[list[int]] | None = None,
        dropout: float = 0.25,
    ) -> None:
        super().__init__()
        radii, ratios = radii or [0.5, 1.25, 2.5], ratios or [0.33, 0.5, 0.5]
        down, up = down_widths or _DOWN, up_widths or _UP
        if not len(radii) + 1 == len(ratios) + 1 == len(down) == len(up):
            raise ValueError("ratios needs an entry for each of radii, and the widths one more")
        if not all(own and min(own) > 0 for own in down + up):
            raise ValueError("each entry of down_widths and up_widths must list widths above zero")
        require_positive(neighbours=neighbours, radii=min(radii), ratios=min(ratios))
        require_share(dropout=dropout)
        skips = [in_channels, *(own[-1] for own in down[:-1])]
        self.down = nn.ModuleList(
            _Abstraction([width + 3, *own], radius, min(ratio, 1), neighbours)
            for width, own, radius, ratio in zip(skips, down, radii, ratios, strict=False)
        )
        self.summary = mlp([skips[-1] + 3, *down[-1]])
        above = [down[-1][-1], *(own[-1] for own in up)]
        self.up = nn.ModuleList(
            mlp([skip + width, *own])
            for skip, width, own in zip(reversed(skips), above, up, strict=False)
        )
        self.head = nn.Sequential(
            nn.Linear(above[-1], above[-1]),
            nn.ReLU(inplace=True),
            nn.Dropout(dropout),
            nn.Linear(above[-1], num_classes),
        )

    def forward(self, points: Tensor, features: Tensor, sizes: Tensor) -> Tensor:
        levels = [(points, features, sizes)]
        for stage in self.down:
            levels.append(stage(*levels[-1]))
        points, features, sizes = levels.pop()
        whole = max_per_set(self.summary(torch.cat([features, points / _SET_RADIUS], 1)), sizes)
        first, *others = self.up
        features = first(torch.cat([features, whole.repeat_interleave(sizes, dim=0)], dim=1))
        for stage, (finer, skip, finer_sizes) in zip(others, reversed(levels), strict=True):
            rows, distances = ops.radius_search(
                points, finer, torch.inf, 3, sizes=sizes, query_sizes=finer_sizes
            )
            weights = functional.normalize(1 / (distances.square() + 1e-8), p=1, eps=1e-30)
            spread = functional.embedding_bag(
                rows.clamp(min=0), features, per_sample_weights=weights.to(features), mode="sum"
            )
            points, features, sizes = finer, stage(torch.cat([skip, spread], 1)), finer_sizes
        return self.head(features)


class _Abstraction(nn.Module):
    """Keeps an even share of the points, each with the pooled features of its neighbours."""

    def __init__(self, widths: list[int], radius: float, ratio: float, neighbours: int) -> None:
        super().__init__()
        self.layers = mlp(widths)
        self.radius, self.ratio, self.neighbours = radius, ratio, neighbours

    def forward(self, points: Tensor, features: Tensor, sizes: Tensor) -> tuple[Tensor, ...]:
        counts = (sizes * self.ratio).ceil().long().minimum(sizes)
        centres = points[ops.farthest_points(points, counts, sizes=sizes)]
        rows, _ = ops.radius_search(
            points, centres, self.radius, self.neighbours, sizes=sizes, query_sizes=counts
        )
        # Only the pairs that exist, which in a sparse survey are few.
        owners, columns = (rows >= 0).nonzero(as_tuple=True)
        rows = rows[owners, columns]
        offsets = (points.index_select(0, rows) - centres.index_select(0, owners)) / self.radius
        pairs = self.layers(torch.cat([features.index_select(0, rows), offsets], dim=1))
        groups = Groups(owners, len(centres), torch.arange(len(owners), device=owners.device))
        return centres, groups.max(pairs), counts
