"""Tensors as the arrays that native code takes, checked so that it never reads out of bounds."""

import numpy as np
import torch
from torch import Tensor

from geolearn.ops._limits import MOST_ELEMENTS, require_plain

# Squared distances must stay finite in float32.
_LARGEST_COORDINATE = 1e18
# Torch cannot compare these.
_WIDE_UNSIGNED = torch.uint16, torch.uint32, torch.uint64


def host_array(tensor: Tensor, dtype: torch.dtype) -> np.ndarray:
    """A contiguous CPU array of `dtype`; a view where the tensor already is one."""
    return tensor.detach().to("cpu", dtype).resolve_neg().contiguous().numpy()


def point_array(points: Tensor) -> np.ndarray:
    return host_array(checked_points(points), torch.float32)


def checked_points(points: Tensor) -> Tensor:
    """[N, 3], fit for float32: float64 points are centred, which keeps their distances."""
    require_points(points, "points")
    return centred(points) if points.dtype == torch.float64 else points


def exact_points(points: Tensor, name: str) -> np.ndarray:
    """float64 [N, 3], in the place where they are."""
    require_points(points, name)
    return host_array(points, torch.float64)


def require_points(points: Tensor, name: str, reach: float = _LARGEST_COORDINATE) -> None:
    if points.ndim != 2 or points.shape[1] != 3 or len(points) > MOST_ELEMENTS:
        raise ValueError(f"{name} must be [N, 3] with N below 2^31, not {list(points.shape)}")
    require_within(points, -reach, reach, f"{name} must be finite, and within {reach:g} of zero")


def centred(rows: Tensor) -> Tensor:
    """`rows` [N, C] less a typical one, whatever the outliers."""
    return rows - rows[:: len(rows) // 1000 + 1].median(dim=0).values if len(rows) else rows


def checked_neighbours(neighbours: Tensor, count: int) -> Tensor:
    """int64 [count, k], with any strides."""
    if neighbours.ndim != 2 or len(neighbours) != count or neighbours.is_floating_point():
        raise ValueError(f"neighbours must be integers [{count}, k], not {list(neighbours.shape)}")
    indices = neighbours.long().resolve_neg()
    if indices.numel() and indices.amax() >= count:
        raise ValueError(f"neighbours must be below the number of points, {count}")
    return indices


def require_planes(t3: Tensor) -> None:
    require_plain(t3, "t3")
    if len(t3) != 9:
        raise ValueError(f"t3 must be [9, ...], not {list(t3.shape)}")


def edge_array(edge_index: Tensor, edge_weight: Tensor, count: int) -> np.ndarray:
    """int32 [2, E], once the edges and their weights are found fit for `count` vertices."""
    if edge_index.ndim != 2 or len(edge_index) != 2 or edge_index.is_floating_point():
        raise ValueError(f"edge_index must be integers [2, E], not {list(edge_index.shape)}")
    if edge_weight.shape != edge_index.shape[1:]:
        raise ValueError(
            f"edge_weight must be [{edge_index.shape[1]}], not {list(edge_weight.shape)}"
        )
    if max(count, edge_index.numel()) > MOST_ELEMENTS:
        raise ValueError("edge_index must have fewer than 2^30 edges over 2^31 vertices")
    require_within(edge_index, 0, count - 1, f"edge_index must lie in 0..{count - 1}")
    require_within(edge_weight, 0, 1e300, "edge_weight must be finite and not negative")
    return host_array(edge_index, torch.int32)


def signal_array(signal: Tensor, name: str, largest: float = 1e100) -> np.ndarray:
    """float64 [N, D]."""
    if signal.ndim != 2 or not signal.is_floating_point():
        shape = list(signal.shape)
        raise ValueError(f"{name} must be floating point [N, D], not {signal.dtype} {shape}")
    require_within(signal, -largest, largest, f"{name} must be finite, and within {largest:g}")
    return host_array(signal, torch.float64)


def probability_array(rows: np.ndarray, name: str, smoothing: float | None = None) -> np.ndarray:
    """`rows` [N, K] scaled to a sum of 1, with the share `smoothing` of the uniform mixed in."""
    if smoothing is not None and not 1e-9 <= smoothing <= 0.999:
        raise ValueError(f"smoothing must lie between 0 and 1, not {smoothing}")
    sums = rows.sum(axis=1, keepdims=True)
    if rows.min(initial=0) < 0 or not (sums > 1e-300).all():
        raise ValueError(f"{name} must not be negative, and no row may be all zero")
    return rows * ((1 - (smoothing or 0)) / sums) + (smoothing or 0) / max(rows.shape[1], 1)


def mass_array(vertex_weight: Tensor | None, count: int) -> np.ndarray:
    """float64 [count]. A weight of zero becomes a tiny one, so that every part has a mean."""
    if vertex_weight is None:
        return np.ones(count)
    if vertex_weight.shape != (count,):
        raise ValueError(f"vertex_weight must be [{count}], not {list(vertex_weight.shape)}")
    require_within(vertex_weight, 0, 1e30, "vertex_weight must be finite and not negative")
    mass = host_array(vertex_weight, torch.float64)
    return mass.clip(min=max(1e-9 * mass.sum() / max(count, 1), 1e-30))


def require_strength(*regs: float) -> None:
    for reg in regs:
        if not 0 <= reg < np.inf:
            raise ValueError(f"reg must be finite and not negative, not {reg}")


def require_within(values: Tensor, low: float, high: float, message: str) -> None:
    """Raise a ValueError if any value lies outside the bounds or is NaN."""
    if values.numel():
        own = values.detach()
        least, most = torch.aminmax(own.double() if own.dtype in _WIDE_UNSIGNED else own)
        if not low <= least.item() <= most.item() <= high:
            raise ValueError(message)


def index_array(
    indices: Tensor, name: str, columns: tuple[int, ...], count: int, least: int = 0
) -> np.ndarray:
    """int32 [N, *columns], once they pass `require_indices`."""
    if max(len(indices), count) > MOST_ELEMENTS:
        raise ValueError(f"{name} must be fewer than 2^31")
    require_indices(indices, name, columns, count, least)
    return host_array(indices, torch.int32)


def require_indices(
    indices: Tensor, name: str, columns: tuple[int, ...], count: int, least: int = 0
) -> None:
    """They must be integers [N, *columns], from `least` to below `count`."""
    if indices.shape[1:] != columns or indices.is_floating_point():
        shape = ", ".join(["N", *map(str, columns)])
        raise ValueError(f"{name} must be integers [{shape}], not {list(indices.shape)}")
    require_within(indices, least, count - 1, f"{name} must lie in {least}..{count - 1}")


def set_starts(sizes: Tensor, name: str, total: int, least: int = 0) -> np.ndarray:
    """int64 [S + 1]: where sets of `sizes` [S] begin among `total` rows, and the last ends."""
    counts = index_array(sizes, name, (), total + 1, least)
    starts = np.concatenate([[0], counts.cumsum(dtype=np.int64)])
    if starts[-1] != total:
        raise ValueError(f"{name} must add up to {total}, not {starts[-1]}")
    return starts


def tensors_like(like: Tensor, *arrays: np.ndarray) -> tuple[Tensor, ...]:
    return tuple(torch.from_numpy(array).to(like.device) for array in arrays)
