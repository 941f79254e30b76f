"""The contrastive loss between the embeddings that several sensors give to the same cells."""

import math
from collections.abc import Iterator
from itertools import permutations
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.checkpoint import checkpoint

from geolearn.errors import require_positive

Targets = Literal["pairwise", "centroid"]
LOWEST_TEMPERATURE = 0.01


class AlignmentLoss(nn.Module):
    """InfoNCE (van den Oord et al., 2018): a cell must pick its own target among those of all.

    Args:
        targets: `pairwise` takes each other sensor in turn, and `centroid` the normalised mean of
            the other sensors that see the cell, whose cost is linear in the sensors.
        temperature: at the start; it is learnt.
        apart: cells of one ground that are nearer than this many sides are no negatives.
        rows_at_once: of a similarity matrix, which is never held whole.

    Shapes:
        embeddings: [M, N, D], of unit length.
        present: bool [M, N], which sensor sees which cell. Other embeddings have no effect.
        places: [N, 3]: a number for each cell's ground, and its position there in sides of a cell.
        output: the mean over all terms, in nats; zero if no two sensors share a cell.
    """

    no_weight_decay = ("log_temperature",)

    def __init__(
        self,
        targets: Targets = "pairwise",
        temperature: float = 0.07,
        apart: float = 0.75,
        rows_at_once: int = 2048,
    ) -> None:
        super().__init__()
        require_positive(temperature=temperature, apart=apart or None, rows_at_once=rows_at_once)
        if temperature < LOWEST_TEMPERATURE:
            raise ValueError(f"temperature must be {LOWEST_TEMPERATURE} or more")
        self.targets, self.apart, self.rows_at_once = targets, apart, rows_at_once
        self.log_temperature = nn.Parameter(torch.tensor(math.log(temperature)))

    def forward(self, embeddings: Tensor, present: Tensor, places: Tensor | None = None) -> Tensor:
        temperature = self.log_temperature.exp().clamp(min=LOWEST_TEMPERATURE)
        total, terms = 0 * temperature, 0
        for queries, targets, shared in self._matches(embeddings, present):
            queries, targets = queries[shared] / temperature, targets[shared]
            own = None if places is None else places[shared]
            for start in range(0, len(queries), self.rows_at_once):
                rows = queries[start : start + self.rows_at_once], targets, own, start
                whole = len(queries) <= self.rows_at_once
                total = total + (
                    self._sum(*rows) if whole else checkpoint(self._sum, *rows, use_reentrant=False)
                )
            terms += len(queries)
        return total / max(terms, 1)

    def _matches(self, embeddings: Tensor, present: Tensor) -> Iterator[tuple[Tensor, ...]]:
        """Queries and targets [N, D], and the cells that have both."""
        if self.targets == "pairwise":
            for one, other in permutations(range(len(present)), 2):
                yield embeddings[one], embeddings[other], present[one] & present[other]
            return
        seen = embeddings.where(present[..., None], 0)
        everyone, several = seen.sum(dim=0), present.sum(dim=0) > 1
        for own, sees in zip(seen, present, strict=True):
            yield own, functional.normalize(everyone - own, dim=1), sees & several

    def _sum(self, queries: Tensor, targets: Tensor, places: Tensor | None, start: int) -> Tensor:
        logits = queries @ targets.T
        truth = torch.arange(start, start + len(queries), device=logits.device)
        if places is not None and self.apart:
            ground, x, y = (own[truth, None] - own for own in places.T)
            near = (ground == 0) & (x.square() + y.square() < self.apart**2)
            logits = logits.masked_fill(near.scatter(1, truth[:, None], False), -torch.inf)
        return functional.cross_entropy(logits, truth, reduction="sum")
