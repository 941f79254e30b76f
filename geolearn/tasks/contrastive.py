"""The graph-structured contrastive loss (Landrieu and Boussaha, CVPR 2019)."""

import numpy as np
import torch
from torch import Tensor

from geolearn.solvers.graphs.components import components
from geolearn.solvers.points.groups import joined_pairs


def contrastive_loss(
    embeddings: Tensor, edge_index: Tensor, border_weights: Tensor, delta: float = 0.2
) -> Tensor:
    """Draw the `embeddings` [N, D] together within objects, and 1 apart across their borders.

    Of the edges [2, E], those with `border_weights` [E] above zero cross a border. Within an
    object, a distance costs its square up to about `delta`, and grows evenly from there.
    """
    ends = [embeddings.index_select(0, own) for own in edge_index]
    squares = (ends[0] - ends[1]).square().sum(dim=1)
    within = delta * ((1 + squares / delta**2).sqrt() - 1)
    # Without the constant, equal embeddings have no gradient but NaN.
    across = border_weights * (1 - (squares + 1e-10).sqrt()).clamp(min=0)
    return torch.where(border_weights > 0, across, within).sum() / max(len(squares), 1)


def cross_partition_weights(
    edges: np.ndarray, objects: np.ndarray, superpoints: np.ndarray, strength: float
) -> np.ndarray:
    """float32 [E]: 0 within an object, and across a border more for what missing it would cost.

    `objects` and `superpoints` [N] cut the graph into pieces. The edges of the border between two
    pieces share `strength` times the size of the smaller one, and each has 1 besides.
    """
    across = objects[edges[0]] != objects[edges[1]]
    inner = edges[:, ~across & (superpoints[edges[0]] == superpoints[edges[1]])]
    piece = components(len(objects), *inner)[1]
    pairs, pair_of_edge, _ = joined_pairs(edges[:, across], piece)
    shares = np.bincount(piece)[pairs].min(axis=0) / np.bincount(pair_of_edge)
    weights = np.zeros(len(across), np.float32)
    weights[across] = 1 + strength * shares[pair_of_edge]
    return weights
