"""Cut pursuit: piecewise constant approximations of a signal on a graph."""

import math

import numpy as np
import torch
from torch import Tensor

from geolearn.errors import require_positive
from geolearn.ops._arguments import centred, edge_array, host_array, require_within
from geolearn.ops._library import register, unknown_size
from geolearn.ops._native import cut_pursuit as native

# The signal is scaled to at most 1, so these act as no weight and as an infinite one.
_WEIGHT_RANGE = (1e-35, 1e25)


def cut_pursuit_l0(
    x: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    *,
    reg: float,
    min_size: int = 1,
    iterations: int = 10,
    tolerance: float = 0.05,
) -> tuple[Tensor, Tensor]:
    """Partition a graph so that `sum ‖x - value‖² + reg * sum of cut weights` is low.

    The problem is not convex, and the result is a local minimum (Landrieu and Obozinski, 2017).

    Args:
        x: [N, D], the signal.
        edge_index: [2, E], each undirected edge once.
        edge_weight: [E], not negative. An edge of weight zero connects nothing.
        reg: the cost of cutting an edge of weight one.
        min_size: fewest vertices in a part, unless it has no neighbour.
        iterations: most rounds of splitting and merging.
        tolerance: stop after a round that lowers the energy by less than this share.

    Returns:
        Each vertex's part, int64 [N], and the parts' means [K, D]. Parts are connected, and
        numbered in the order of their first vertices.
    """
    return torch.ops.geolearn.cut_pursuit_l0(
        x, edge_index, edge_weight, reg, min_size, iterations, tolerance
    )


def _kernel(
    x: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    reg: float,
    min_size: int = 1,
    iterations: int = 10,
    tolerance: float = 0.05,
) -> tuple[Tensor, Tensor]:
    if x.ndim != 2 or not x.is_floating_point():
        raise ValueError(f"x must be floating point [N, D], not {x.dtype} {list(x.shape)}")
    require_within(x, -1e150, 1e150, "x must be finite")
    require_positive(min_size=min_size, iterations=iterations)
    if not (0 <= reg < math.inf and 0 <= tolerance < 1):
        raise ValueError(f"reg must be 0 or more and tolerance in 0..1, not {reg} and {tolerance}")
    edges = edge_array(edge_index, edge_weight, len(x))

    exact = host_array(x, torch.float64)
    signal = centred(torch.from_numpy(exact))
    scale = max((signal.abs().max().item() if signal.numel() else 0) or 1, 1e-150)
    weights = edge_weight.detach().to("cpu", torch.float64)
    weights = (weights * reg / scale**2).clamp_(*_WEIGHT_RANGE).mul_(weights > 0)
    labels = np.empty(len(x), np.int64)
    count = native.l0(
        host_array(signal / scale, torch.float32),
        edges,
        host_array(weights, torch.float32),
        min(min_size, len(x)),
        min(iterations, 2**30),
        tolerance,
        labels,
        torch.get_num_threads(),
    )
    values, sizes = np.empty((count, x.shape[1])), np.bincount(labels)
    for channel, column in enumerate(exact.T):
        values[:, channel] = np.bincount(labels, column) / sizes
    return torch.from_numpy(labels).to(x.device), torch.from_numpy(values).to(x)


def _shapes(x: Tensor, *_: object) -> tuple[Tensor, Tensor]:
    return x.new_empty(x.shape[0], dtype=torch.int64), x.new_empty((unknown_size(), x.shape[1]))


register(
    "cut_pursuit_l0(Tensor x, Tensor edge_index, Tensor edge_weight, float reg, int min_size=1,"
    " int iterations=10, float tolerance=0.05) -> (Tensor, Tensor)",
    _kernel,
    _shapes,
)
