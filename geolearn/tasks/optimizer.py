"""AdamW and its schedule."""

import math
from dataclasses import dataclass

from torch import nn, optim

from geolearn.errors import require_positive

_WARM_UP = 0.03
_MOST_DECAYS = 2


@dataclass(frozen=True, kw_only=True)
class Optimizer:
    """Settings of AdamW.

    Attributes:
        lr: the highest learning rate. A layer's `rate_shares` scale it for its parts, by name.
        weight_decay: decoupled, so zero gives Adam. It spares the parameters that a layer names
            in its `no_weight_decay`.
        milestones: epochs at which the rate is multiplied by `decay`. None warms up, then
            follows a cosine down to zero.
        patience: in place of either, multiply it by `decay` after more validations than this
            without a better score, twice at most.
    """

    lr: float = 0.01
    weight_decay: float = 0.0
    milestones: list[int] | None = None
    patience: int | None = None
    decay: float = 0.7

    def __post_init__(self) -> None:
        require_positive(lr=self.lr, decay=self.decay, weight_decay=self.weight_decay or None)
        require_positive(patience=self.patience or None)

    def create(
        self, model: nn.Module, steps: int, epochs: int
    ) -> tuple[optim.Optimizer, optim.lr_scheduler.LRScheduler]:
        """The optimiser and a schedule to advance at each of the run's `steps`."""

        def factor(step: int) -> float:
            done = min(step / max(steps, 1), 1.0)
            if self.milestones is not None:
                return self.decay ** sum(step * epochs >= m * steps for m in self.milestones)
            warm = min((step + 1) / max(_WARM_UP * steps, 1), 1.0)
            return warm * (1 + math.cos(math.pi * done)) / 2

        optimizer = optim.AdamW(self._groups(model), self.lr, fused=True)
        if self.patience is not None:
            return optimizer, Plateau(optimizer, self.patience, self.decay)
        return optimizer, optim.lr_scheduler.LambdaLR(optimizer, factor)

    def _groups(self, model: nn.Module) -> list[dict]:
        spared: set[int] = set()
        shares: dict[int, float] = {}
        for layer in model.modules():
            spared |= {id(getattr(layer, name)) for name in getattr(layer, "no_weight_decay", ())}
            for name, share in getattr(layer, "rate_shares", {}).items():
                shares |= {id(own): share for own in getattr(layer, name).parameters()}
        groups: dict[tuple[float, float], list[nn.Parameter]] = {(1.0, self.weight_decay): []}
        for own in model.parameters():
            settings = shares.get(id(own), 1.0), 0.0 if id(own) in spared else self.weight_decay
            groups.setdefault(settings, []).append(own)
        return [
            {"params": own, "lr": share * self.lr, "weight_decay": decay}
            for (share, decay), own in groups.items()
        ]


class Plateau(optim.lr_scheduler.LRScheduler):
    """Advances at each step like the other schedules, and is told each validation score.

    Lightning would step torch's own only after the epoch's checkpoint is written.
    """

    def __init__(self, optimizer: optim.Optimizer, patience: int, decay: float) -> None:
        self.patience, self.decay = patience, decay
        self.best, self.stalled, self.decays = -math.inf, 0, 0
        super().__init__(optimizer)

    def observe(self, score: float) -> None:
        self.stalled = 0 if score > self.best else self.stalled + 1
        self.best = max(self.best, score)
        if self.stalled > self.patience:
            self.stalled, self.decays = 0, min(self.decays + 1, _MOST_DECAYS)

    def get_lr(self) -> list:
        return [rate * self.decay**self.decays for rate in self.base_lrs]
