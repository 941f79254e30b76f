"""AdamW and its schedule."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from torch import Tensor, optim

from geolearn.errors import require_positive

_WARM_UP = 0.03


@dataclass(frozen=True, kw_only=True)
class Optimizer:
    """Settings of AdamW.

    Attributes:
        lr: the highest learning rate.
        weight_decay: decoupled, so zero gives Adam.
        milestones: epochs at which the rate is multiplied by `decay`. None warms up, then
            follows a cosine down to zero.
    """

    lr: float = 0.01
    weight_decay: float = 0.0
    milestones: list[int] | None = None
    decay: float = 0.7

    def __post_init__(self) -> None:
        require_positive(lr=self.lr, decay=self.decay, weight_decay=self.weight_decay or None)

    def create(
        self, parameters: Iterable[Tensor], steps: int, epochs: int
    ) -> tuple[optim.Optimizer, optim.lr_scheduler.LRScheduler]:
        """The optimiser and a schedule to advance at each of the run's `steps`."""

        def factor(step: int) -> float:
            done = min(step / max(steps, 1), 1.0)
            if self.milestones is not None:
                return self.decay ** sum(step * epochs >= m * steps for m in self.milestones)
            warm = min((step + 1) / max(_WARM_UP * steps, 1), 1.0)
            return warm * (1 + math.cos(math.pi * done)) / 2

        optimizer = optim.AdamW(parameters, self.lr, weight_decay=self.weight_decay, fused=True)
        return optimizer, optim.lr_scheduler.LambdaLR(optimizer, factor)
