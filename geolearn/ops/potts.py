"""The Potts model, in which each edge between different labels costs its weight."""

import numpy as np
import torch
from torch import Tensor

from geolearn.errors import require_positive, require_share
from geolearn.ops import _arguments as arguments
from geolearn.ops._library import register
from geolearn.ops._limits import MOST_ITERATIONS
from geolearn.ops._native import potts as native
from geolearn.ops._stopping import stoppable

# A few are enough. Among equal labellings, rounding could keep the sweeps going for ever.
_MOST_SWEEPS = 1000


def alpha_expansion(
    cost: Tensor, edge_index: Tensor, edge_weight: Tensor, *, reg: float, iterations: int = 10
) -> Tensor:
    """Labels for which `sum cost[vertex, label] + reg * sum of cut weights` is low.

    It is the least for two labels, and otherwise one that no expansion of a single label lowers
    (Boykov, Veksler and Zabih, 2001).

    Args:
        cost: [N, K], finite.
        edge_index: [2, E], each undirected edge once.
        edge_weight: [E], not negative.
        iterations: most sweeps over the labels; more than 1000 are never made.

    Returns:
        int64 [N].
    """
    return torch.ops.geolearn.alpha_expansion(cost, edge_index, edge_weight, reg, iterations)


def belief_propagation(
    probabilities: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    *,
    reg: float,
    iterations: int = 10,
    damping: float = 0.3,
) -> Tensor:
    """Marginals of `product of probabilities[vertex, label] * exp(-reg * sum of cut weights)`.

    They are exact on a tree, given as many iterations as it is wide and no damping.

    Args:
        probabilities: [N, K], not negative; each row is scaled to a sum of 1.
        edge_index: [2, E], each undirected edge once.
        edge_weight: [E], not negative.
        iterations: times that all messages are sent.
        damping: the share of a message that stays from the one before.

    Returns:
        [N, K].
    """
    return torch.ops.geolearn.belief_propagation(
        probabilities, edge_index, edge_weight, reg, iterations, damping
    )


def _graph(
    edge_index: Tensor, edge_weight: Tensor, count: int, reg: float
) -> tuple[np.ndarray, np.ndarray]:
    arguments.require_strength(reg)
    edges = arguments.edge_array(edge_index, edge_weight, count)
    weights = edge_weight.detach().to("cpu", torch.float64) * reg
    return edges, arguments.host_array(weights.clamp_(max=1e200), torch.float64)


def _expansion(
    cost: Tensor, edge_index: Tensor, edge_weight: Tensor, reg: float, iterations: int
) -> Tensor:
    table = arguments.signal_array(cost, "cost")
    require_positive(iterations=iterations)
    if not table.shape[1]:
        raise ValueError("cost must have at least one label")
    labels, graph = np.empty(len(table), np.int64), _graph(edge_index, edge_weight, len(table), reg)
    stoppable(native.expansion, table, *graph, min(iterations, _MOST_SWEEPS), labels)
    return torch.from_numpy(labels).to(cost.device)


def _beliefs(
    probabilities: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    reg: float,
    iterations: int,
    damping: float,
) -> Tensor:
    table = arguments.signal_array(probabilities, "probabilities")
    priors = arguments.probability_array(table, "probabilities")
    require_positive(iterations=iterations)
    require_share(damping=damping)
    beliefs, graph = np.empty_like(priors), _graph(edge_index, edge_weight, len(priors), reg)
    stoppable(native.beliefs, priors, *graph, min(iterations, MOST_ITERATIONS), damping, beliefs)
    return torch.from_numpy(beliefs).to(probabilities)


register(
    "alpha_expansion(Tensor cost, Tensor edge_index, Tensor edge_weight, float reg,"
    " int iterations) -> Tensor",
    _expansion,
    lambda cost, *_: cost.new_empty(cost.shape[0], dtype=torch.int64),
)
register(
    "belief_propagation(Tensor probabilities, Tensor edge_index, Tensor edge_weight, float reg,"
    " int iterations, float damping) -> Tensor",
    _beliefs,
    lambda probabilities, *_: probabilities.new_empty(probabilities.shape),
)
