"""What the tasks on cylinders of a stand share."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from geolearn.data.module import Batch

# So few keep the activations in the processor's cache.
_POINTS_AT_ONCE = {"cpu": 12_000}
_ON_AN_ACCELERATOR = 400_000


class StandPrediction(NamedTuple):
    """For N points: `chances` [N, C] of the classes, and `heights` [N] above the ground.

    `corrections` [2, L] are as in `cover_maps`, from a model of covers.
    """

    chances: Tensor
    heights: Tensor
    corrections: Tensor | None = None


def chances_over_cylinders(model: nn.Module, batch: Batch) -> Tensor:
    """[N, C] for a whole batch. A cylinder has the less say, the nearer a point is to its edge."""
    points, cylinders = batch["points"], batch["cylinders"]
    at_once = _POINTS_AT_ONCE.get(points.device.type, _ON_AN_ACCELERATOR)
    turns = (cylinders["sizes"].cumsum(0) // at_once).unique_consecutive(return_counts=True)[1]
    each = (cylinders[name].split(turns.tolist()) for name in ("sizes", "centres"))
    total, start = None, 0
    for sizes, centres in zip(*each, strict=True):
        rows = cylinders["rows"][start : (start := start + int(sizes.sum()))]
        own = points[rows]
        own[:, :2] -= centres.repeat_interleave(sizes, dim=0)
        chances = model(points=own, features=batch["features"][rows], sizes=sizes).softmax(dim=1)
        say = (1.05 - own[:, :2].square().sum(dim=1) / cylinders["radius"] ** 2).clamp(min=0.01)
        total = chances.new_zeros(len(points), chances.shape[1]) if total is None else total
        total.index_add_(0, rows, chances * say[:, None])
    assert total is not None
    return (total / total.sum(dim=1, keepdim=True))[batch["element_of_point"]]


def elevation_loss(logits: Tensor, low_classes: Tensor, log_densities: Tensor) -> Tensor:
    """How unlikely the heights are, if those of the `low_classes` (bool [C]) follow the first of
    the `log_densities` [N, 2], and the others the second. It can be negative."""
    by_class = log_densities[:, (~low_classes).long()]
    return -torch.logsumexp(logits.log_softmax(dim=1) + by_class, dim=1).mean()
