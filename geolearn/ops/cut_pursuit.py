"""l0 cut pursuit: a graph as few parts, each with one value or one plane."""

from typing import Literal

import numpy as np
import torch
from torch import Tensor

from geolearn.errors import require_positive, require_share
from geolearn.ops import _arguments as arguments
from geolearn.ops._library import register, unknown_size
from geolearn.ops._limits import MOST_ITERATIONS
from geolearn.ops._native import cut_pursuit as native
from geolearn.ops._stopping import stoppable

# The signal and the vertex weights are scaled to at most 1, so these act as no weight and as an
# infinite one.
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
    vertex_weight: Tensor | None = None,
    loss: Literal["quadratic", "kl"] = "quadratic",
    smoothing: float = 0.05,
    alternatives: int = 2,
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
        vertex_weight: [N], of each vertex's loss.
        loss: `kl` takes the Kullback-Leibler divergence of the value from `x` in place of the
            squared distance. The rows of `x` are then scaled to a sum of 1.
        smoothing: for `kl`, the share of the uniform distribution that is mixed into both.
        alternatives: the values that a part is cut between at once.

    Returns:
        Each vertex's part, int64 [N], and the parts' means [K, D]. Parts are connected, and
        numbered in the order of their first vertices.
    """
    limits, terms = (min_size, iterations, tolerance), (vertex_weight, loss, smoothing)
    return torch.ops.geolearn.cut_pursuit_l0(
        x, edge_index, edge_weight, reg, *limits, *terms, alternatives
    )


def plane_pursuit(
    points: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    *,
    reg: float,
    plane_cost: float = 0.0,
    min_size: int = 10,
    iterations: int = 10,
    tolerance: float = 0.005,
    vertex_weight: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """As `cut_pursuit_l0`, with the squared distance of `points` [N, 3] to each part's plane.

    Any three points lie on a plane, so keep `min_size` above that (Guinard et al., 2019).
    `plane_cost` adds to the energy for each plane. It makes planes few without making their
    outlines short, which leaves less of a residual than a higher `reg`.

    Returns:
        Each point's part, int64 [N], and float64 [K, 4]: a unit normal that does not point down,
        and an offset such that `normal · point + offset` is the distance from the plane.
    """
    return torch.ops.geolearn.plane_pursuit(
        points,
        edge_index,
        edge_weight,
        reg,
        min_size,
        iterations,
        tolerance,
        vertex_weight,
        plane_cost,
    )


def _parts(
    loss: str,
    signal: np.ndarray,
    mass: np.ndarray,
    edge_index: Tensor,
    edge_weight: Tensor,
    reg: float,
    min_size: int,
    iterations: int,
    tolerance: float,
    alternatives: int = 2,
    part_cost: float = 0.0,
) -> np.ndarray:
    arguments.require_strength(reg)
    require_positive(min_size=min_size, iterations=iterations)
    require_share(tolerance=tolerance)
    if not 2 <= alternatives <= 256:
        raise ValueError(f"alternatives must be 2 to 256, not {alternatives}")
    edges = arguments.edge_array(edge_index, edge_weight, len(signal))
    rows, scale, heaviest = torch.from_numpy(signal), 1.0, mass.max() if len(mass) else 1.0
    if loss != "kl":
        rows = arguments.centred(rows)
        scale = max((rows.abs().max().item() if rows.numel() else 0) or 1, 1e-100)
    weights = edge_weight.detach().to("cpu", torch.float64)
    weights = (weights * reg / scale**2 / heaviest).clamp_(*_WEIGHT_RANGE).mul_(weights > 0)
    labels = np.empty(len(signal), np.int64)
    stoppable(
        native.l0,
        loss,
        arguments.host_array(rows / scale, torch.float32),
        (mass / heaviest).astype(np.float32),
        edges,
        arguments.host_array(weights, torch.float32),
        min(min_size, len(signal)),
        alternatives,
        min(part_cost / scale**2 / heaviest, _WEIGHT_RANGE[1]),
        min(iterations, MOST_ITERATIONS),
        tolerance,
        labels,
    )
    return labels


def _means(rows: np.ndarray, mass: np.ndarray, labels: np.ndarray) -> np.ndarray:
    totals = np.bincount(labels, mass)
    means = np.empty((len(totals), rows.shape[1]))
    for channel, column in enumerate(rows.T):
        means[:, channel] = np.bincount(labels, mass * column) / totals
    return means


def _l0(
    x: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    reg: float,
    min_size: int,
    iterations: int,
    tolerance: float,
    vertex_weight: Tensor | None,
    loss: str,
    smoothing: float,
    alternatives: int,
) -> tuple[Tensor, Tensor]:
    exact = signal = arguments.signal_array(x, "x")
    if loss == "kl":
        exact, signal = (arguments.probability_array(exact, "x", s) for s in (None, smoothing))
    elif loss != "quadratic":
        raise ValueError(f"loss must be quadratic or kl, not {loss!r}")
    mass = arguments.mass_array(vertex_weight, len(x))
    limits = min_size, iterations, tolerance
    labels = _parts(loss, signal, mass, edge_index, edge_weight, reg, *limits, alternatives)
    values = torch.from_numpy(_means(exact, mass, labels))
    return torch.from_numpy(labels).to(x.device), values.to(x)


def _planes(
    points: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    reg: float,
    min_size: int,
    iterations: int,
    tolerance: float,
    vertex_weight: Tensor | None,
    plane_cost: float,
) -> tuple[Tensor, ...]:
    require_positive(plane_cost=plane_cost or None)
    exact = arguments.exact_points(points, "points")
    mass = arguments.mass_array(vertex_weight, len(exact))
    limits = min_size, iterations, tolerance
    labels = _parts("planes", exact, mass, edge_index, edge_weight, reg, *limits, 2, plane_cost)
    centroids = _means(exact, mass, labels)
    away = exact - centroids[labels]
    scatter = np.stack([_means(away * column[:, None], mass, labels) for column in away.T], axis=1)
    normals = np.linalg.eigh(scatter)[1][:, :, 0]
    normals = np.where(normals[:, 2:] < 0, -normals, normals)
    planes = np.column_stack([normals, -(normals * centroids).sum(axis=1)])
    return arguments.tensors_like(points, labels, planes)


def _l0_shapes(x: Tensor, *_: object) -> tuple[Tensor, Tensor]:
    return x.new_empty(x.shape[0], dtype=torch.int64), x.new_empty((unknown_size(), x.shape[1]))


def _plane_shapes(points: Tensor, *_: object) -> tuple[Tensor, Tensor]:
    labels = points.new_empty(points.shape[0], dtype=torch.int64)
    return labels, points.new_empty((unknown_size(), 4), dtype=torch.float64)


_SHARED = (
    "Tensor edge_index, Tensor edge_weight, float reg, int min_size, int iterations,"
    " float tolerance, Tensor? vertex_weight"
)
register(
    f"cut_pursuit_l0(Tensor x, {_SHARED}, str loss, float smoothing, int alternatives)"
    " -> (Tensor, Tensor)",
    _l0,
    _l0_shapes,
)
register(
    f"plane_pursuit(Tensor points, {_SHARED}, float plane_cost) -> (Tensor, Tensor)",
    _planes,
    _plane_shapes,
)
