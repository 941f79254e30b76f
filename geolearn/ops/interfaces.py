"""How neighbouring superpoints meet (Robert et al., ICCV 2023)."""

import numpy as np
import torch
from torch import Tensor

from geolearn.errors import require_positive
from geolearn.ops import _arguments as arguments
from geolearn.ops._library import register
from geolearn.ops._native import interfaces as native


def interface_features(
    points: Tensor,
    sizes: Tensor,
    edge_index: Tensor,
    *,
    margin: float,
    share: float = 0.3,
    min_points: int = 20,
) -> tuple[Tensor, Tensor]:
    """Describe the offsets between the points that face each other across each edge.

    Each side keeps its points within `margin` of the overlap of both bounding boxes that do not
    lie beyond its point closest to the other side. The nearest of those are sorted along their
    main axis, and paired in that order.

    Args:
        points: [N, 3] in metres, one superpoint after another.
        sizes: [S], the points of each, at least one.
        edge_index: [2, E], pairs of superpoints.
        margin: in metres.
        share, min_points: a side keeps this share of its points, or else that many.

    Returns:
        float32 [E, 7]: the mean offset from `edge_index[0]` to `edge_index[1]`; its standard
        deviation, up to 2, along that mean, level across it and across both; the root of the
        mean length. And the gaps [E] between the closest points that a short search finds.
    """
    return torch.ops.geolearn.interface_features(
        points, sizes, edge_index, margin, share, min_points
    )


def _kernel(
    points: Tensor, sizes: Tensor, edge_index: Tensor, margin: float, share: float, min_points: int
) -> tuple[Tensor, Tensor]:
    require_positive(min_points=min_points, margin=margin or None)
    if not 0 <= share <= 1:
        raise ValueError(f"share must lie in 0..1, not {share}")
    rows = arguments.point_array(points)
    starts = arguments.set_starts(sizes, "sizes", len(rows), least=1)
    if edge_index.ndim != 2 or len(edge_index) != 2:
        raise ValueError(f"edge_index must be [2, E], not {list(edge_index.shape)}")
    pairs = arguments.index_array(edge_index.T, "edge_index", (2,), len(sizes))
    values = np.empty((len(pairs), 8), np.float32)
    native.features(rows, starts, pairs, margin, share, min_points, values, torch.get_num_threads())
    features, gaps = arguments.tensors_like(points, values[:, :7].copy(), values[:, 7].copy())
    return features, gaps


def _shapes(points: Tensor, _: Tensor, edge_index: Tensor, *rest: float) -> tuple[Tensor, Tensor]:
    count, kind = edge_index.shape[1], torch.float32
    return points.new_empty((count, 7), dtype=kind), points.new_empty(count, dtype=kind)


register(
    "interface_features(Tensor points, Tensor sizes, Tensor edge_index, float margin, "
    "float share, int min_points) -> (Tensor, Tensor)",
    _kernel,
    _shapes,
)
