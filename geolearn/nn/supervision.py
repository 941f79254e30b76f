"""Classifiers that learn from more than their own output, and ensembles of classifiers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn


class Supervised(NamedTuple):
    """`logits` [S, K] whose loss counts `weight` times, on the `rows` (bool [S]) or on all.

    With `groups` [S], the logits are [G, K], and each row learns the labels of its whole group.
    """

    logits: Tensor
    weight: float = 1.0
    rows: Tensor | None = None
    groups: Tensor | None = None


def supervised_outputs(model: nn.Module, inputs: dict[str, Any]) -> list[Supervised]:
    """What the model's method `supervised` gives, or else its logits."""
    method = getattr(model, "supervised", None)
    return method(**inputs) if method else [Supervised(model(**inputs))]


def mean_probability(logits: Sequence[Tensor], present: Tensor | None = None) -> Tensor:
    """Log of the mean probability, [S, K], over the M `logits` where they are `present` [M, S]."""
    logs = torch.stack(list(logits)).log_softmax(dim=2)
    if present is None:
        return logs.logsumexp(dim=0) - math.log(len(logs))
    present = (present | ~present.any(dim=0))[..., None]
    return logs.where(present, -torch.inf).logsumexp(dim=0) - present.sum(dim=0).log()


class Ensemble(nn.Module):
    """Classifiers that each learn from their own loss, and whose probabilities are averaged."""

    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, *args: Any, **inputs: Any) -> Tensor:
        return mean_probability([member(*args, **inputs) for member in self.members])

    def supervised(self, **inputs: Any) -> list[Supervised]:
        return [
            output._replace(weight=output.weight / len(self.members))
            for member in self.members
            for output in supervised_outputs(member, inputs)
        ]
