"""How often one sensor's embedding of a cell finds that cell among another sensor's."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import torch
from torch import Tensor

_ROWS_AT_ONCE = 1024
# Cosines that differ by less are equal but for rounding.
_TIE = 1e-6


def hits(queries: Tensor, targets: Tensor) -> Tensor:
    """[N]: 1 where row i of `queries` [N, D] is nearest to row i of `targets`, and otherwise 0.

    A tie among k rows counts 1 / k, so embeddings that tell nothing score their chance.
    """
    found = [queries.new_zeros(0)]
    for start in range(0, len(queries), _ROWS_AT_ONCE):
        cosines = queries[start : start + _ROWS_AT_ONCE] @ targets.T
        best = cosines >= cosines.amax(dim=1, keepdim=True) - _TIE
        found.append(best.diagonal(start) / best.sum(dim=1).clamp(min=1))
    return torch.cat(found)


class Retrieval:
    """Counts for each ordered pair of `sensors`: `queries`, their `hits`, and `searches`.

    A search is one call of `add`: its candidates are the cells that both sensors see. Guessing
    gets one of its queries right on average, however many they are, which gives the chance level.
    """

    def __init__(self, sensors: Sequence[str]) -> None:
        self.sensors = list(sensors)
        self.hits, self.queries, self.searches = torch.zeros(
            3, len(sensors), len(sensors), dtype=torch.float64
        )

    def add(self, embeddings: Tensor, present: Tensor) -> Tensor:
        """Take `embeddings` [M, N, D] where `present` [M, N].

        Returns each cell's share of hits, [N]; NaN for one that fewer than two sensors see.
        """
        found, asked = embeddings.new_zeros(2, present.shape[1])
        for one, other in permutations(range(len(self.sensors)), 2):
            shared = present[one] & present[other]
            own = hits(embeddings[one, shared], embeddings[other, shared])
            self.hits[one, other] += float(own.sum())
            self.queries[one, other] += len(own)
            self.searches[one, other] += bool(len(own))
            found[shared] += own
            asked += shared
        return found / asked

    def pairs(self) -> dict[str, tuple[int, int]]:
        """By name, those that share a cell."""
        return {
            f"{self.sensors[one]} to {self.sensors[other]}": (one, other)
            for one, other in self.queries.nonzero().tolist()
        }

    def scores(self) -> dict[str, Any]:
        if not (pairs := self.pairs()):
            return {}
        counts = {"retrieval": self.hits, "chance": self.searches}
        return {name: float(own.sum() / self.queries.sum()) for name, own in counts.items()} | {
            f"{name}_by_pair": {
                pair: float(own[at] / self.queries[at]) for pair, at in pairs.items()
            }
            for name, own in counts.items()
        }
