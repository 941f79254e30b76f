"""Minimum cuts."""

import numpy as np
import torch
from torch import Tensor

from geolearn.ops._arguments import edge_array, host_array, require_within
from geolearn.ops._library import register
from geolearn.ops._native import max_flow as native
from geolearn.ops._stopping import stoppable


def min_cut(cost: Tensor, edge_index: Tensor, edge_weight: Tensor) -> Tensor:
    """The set of vertices that minimises its `cost` plus the weight of the edges that leave it.

    Args:
        cost: [N], what choosing each vertex costs; negative to favour it, infinite to force it.
        edge_index: [2, E], each undirected edge once.
        edge_weight: [E], not negative.

    Returns:
        bool [N]: the smallest of the best sets.
    """
    return torch.ops.geolearn.min_cut(cost, edge_index, edge_weight)


def _kernel(cost: Tensor, edge_index: Tensor, edge_weight: Tensor) -> Tensor:
    if cost.ndim != 1:
        raise ValueError(f"cost must be [N], not {list(cost.shape)}")
    require_within(cost, -np.inf, np.inf, "cost must not be NaN")
    edges = edge_array(edge_index, edge_weight, len(cost))
    chosen = np.empty(len(cost), bool)
    costs, weights = (host_array(each, torch.float64) for each in (cost, edge_weight))
    stoppable(native.min_cut, costs, edges, weights, chosen)
    return torch.from_numpy(chosen).to(cost.device)


def _shapes(cost: Tensor, edge_index: Tensor, edge_weight: Tensor) -> Tensor:
    return cost.new_empty(cost.shape, dtype=torch.bool)


register("min_cut(Tensor cost, Tensor edge_index, Tensor edge_weight) -> Tensor", _kernel, _shapes)
