"""Spatial smoothing of class probabilities (Landrieu et al., ISPRS Journal 2017)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from geolearn import ops
from geolearn.errors import require_positive
from geolearn.solvers.graphs.components import components
from geolearn.solvers.graphs.step import GraphStep

Method = Literal["kl_tv", "kl_potts", "alpha_expansion", "belief_propagation"]
USUAL_STRENGTHS: dict[Method, float] = {
    "kl_tv": 0.25,
    "kl_potts": 0.5,
    "alpha_expansion": 1.0,
    "belief_propagation": 0.5,
}
DEFAULT_METHOD: Method = "kl_potts"


@dataclass(frozen=True, kw_only=True)
class SmoothLabels(GraphStep):
    """Smooth the probabilities of any classifier: an attribute or a band for each class.

    They may be shares, percentages or votes. The result sums to 1; its largest gives the class,
    and is the confidence in it.

    Attributes:
        method: `kl_tv` and `kl_potts` find probabilities near the given ones, with little total
            variation or with short outlines. Of the Potts model, `alpha_expansion` finds the
            likeliest labels and `belief_propagation` the marginals.
        strength: higher gives larger regions. None takes the method's usual one.
        floor: the share of the uniform distribution that is mixed into the probabilities, so that
            the neighbours can overrule a classifier that is certain.
    """

    method: Method = DEFAULT_METHOD
    strength: float | None = None
    floor: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(strength=self.strength or None)
        if self.method not in USUAL_STRENGTHS:
            raise ValueError(f"method must be one of {', '.join(USUAL_STRENGTHS)}")
        if not 1e-9 <= self.floor <= 0.999:
            raise ValueError(f"floor must lie between 0 and 1, not {self.floor}")

    def known(self, values: np.ndarray) -> np.ndarray:
        return super().known(values) & values.any(axis=-1)

    def solve(self, values: Tensor, edges: Tensor, weights: Tensor) -> Tensor:
        if values.min() < 0:
            raise ValueError("probabilities must not be negative")
        chances = values / values.sum(dim=1, keepdim=True)
        reg = USUAL_STRENGTHS[self.method] if self.strength is None else self.strength
        if not reg:
            return chances
        if self.method in ("kl_tv", "kl_potts"):
            pursuit = ops.cut_pursuit_tv if self.method == "kl_tv" else ops.cut_pursuit_l0
            labels, found = pursuit(
                chances, edges, weights, reg=reg, loss="kl", smoothing=self.floor
            )
            return found[labels]
        chances = (1 - self.floor) * chances + self.floor / chances.shape[1]
        if self.method == "belief_propagation":
            return ops.belief_propagation(chances, edges, weights, reg=reg)
        logs = chances.log()
        return _of_regions(logs, ops.alpha_expansion(-logs, edges, weights, reg=reg), edges)


def _of_regions(logs: Tensor, labels: Tensor, edges: Tensor) -> Tensor:
    """The geometric mean of the probabilities over each connected region of one label.

    Its largest is that label, or giving the region another would have lowered the energy.
    """
    inside = edges[:, labels[edges[0]] == labels[edges[1]]].numpy()
    count, regions = components(len(logs), *inside)
    index = torch.from_numpy(regions).long()
    sums = torch.zeros(count, logs.shape[1], dtype=torch.float64).index_add_(
        0, index, logs.double()
    )
    return (sums / index.bincount()[:, None]).softmax(dim=1).to(logs)[index]
