"""One feature for a point from all its views (Robert, Vallet and Landrieu, CVPR 2022)."""

from typing import Literal

import torch
from torch import Tensor, nn

from geolearn.nn.groups import Groups
from geolearn.nn.mlp import mlp
from geolearn.structures.camera import CONDITIONS

Pooling = Literal["attention", "mean", "max"]
_WIDTH, _SLOPE = 32, 0.2


class ViewPooling(nn.Module):
    """Views weigh by a quality that is learnt from their conditions, and a gate shuts out a point
    whose views are all poor. `mean` and `max` do without either.

    Args:
        groups: blocks of channels, each with a quality of its own.

    Shapes:
        features: [V, in_channels], of each view.
        conditions: [V, 8].
        point: int64 [V], the point of each view among `count`.
        output: [count, out_channels]; zero for a point without a view.
    """

    def __init__(
        self, in_channels: int, out_channels: int, groups: int = 4, pooling: Pooling = "attention"
    ) -> None:
        super().__init__()
        if not 0 < groups <= out_channels:
            raise ValueError(f"groups must be from 1 to {out_channels}, not {groups}")
        self.pooling = pooling
        self.values = _mlp(in_channels, out_channels)
        if pooling == "attention":
            self.quality = _Quality(groups)
            self.gate_weight = nn.Parameter(torch.ones(groups))
            self.gate_bias = nn.Parameter(torch.zeros(groups))
            blocks = torch.arange(out_channels).tensor_split(groups)
            members = torch.block_diag(*(torch.ones(1, len(block)) for block in blocks))
            self.members: Tensor
            self.register_buffer("members", members, persistent=False)

    def forward(self, features: Tensor, conditions: Tensor, point: Tensor, count: int) -> Tensor:
        seen, index = point.unique(return_inverse=True)
        views, values = Groups(index, len(seen)), self.values(features)
        if self.pooling == "attention":
            quality, sizes = self.quality(conditions, views), views.sizes[:, None]
            gate = (self.gate_weight * views.max(quality) + self.gate_bias).relu().tanh()
            weights = views.softmax(quality * views.spread(sizes).rsqrt()) * views.spread(gate)
            pooled = views.sum(values * (weights @ self.members))
        else:
            pooled = views.mean(values) if self.pooling == "mean" else views.max(values)
        return pooled.new_zeros(count, pooled.shape[1]).index_copy(0, seen, pooled)


class _Quality(nn.Module):
    """[V, groups], from each view's conditions beside those of the point's other views."""

    def __init__(self, groups: int) -> None:
        super().__init__()
        self.view = _mlp(len(CONDITIONS), _WIDTH)
        self.all_views = _mlp(_WIDTH + 1, _WIDTH)
        self.both = _mlp(2 * _WIDTH, _WIDTH)
        self.score = nn.Linear(_WIDTH, groups)
        # A gate that starts shut gets no gradient.
        nn.init.ones_(self.score.bias)

    def forward(self, conditions: Tensor, views: Groups) -> Tensor:
        own = self.view(conditions)
        rarity = (views.sizes[:, None] + 1e-3).rsqrt()
        others = self.all_views(torch.cat([views.max(own), rarity.to(own.dtype)], dim=1))
        return self.score(self.both(torch.cat([own, views.spread(others)], dim=1)))


def _mlp(before: int, after: int) -> nn.Sequential:
    return mlp([before, after, after], bias=False, slope=_SLOPE)
