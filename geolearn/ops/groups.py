"""Reductions over groups of rows, and over pairs of rows, that copy no row.

Group g holds `order[starts[g] : starts[g + 1]]`.
"""

import torch
from torch import Tensor
from torch.nn import functional

from geolearn.ops._arguments import require_indices
from geolearn.ops._kernels import empty, floats_on, launch, working_device
from geolearn.ops._library import register

BLOCK = 8


def group_argmax(values: Tensor, order: Tensor, starts: Tensor) -> Tensor:
    """int64 [G, C]: the row of `values` [N, C] that is highest in each group and column."""
    return torch.ops.geolearn.group_argmax(values, order, starts)


def pair_dots(a: Tensor, b: Tensor, a_rows: Tensor, b_rows: Tensor) -> Tensor:
    """[E, H]: the dot product of `a` [A, H, D] and `b` [B, H, D] at E pairs of rows."""
    return torch.ops.geolearn.pair_dots(a, b, a_rows, b_rows)


def group_sums(
    weights: Tensor, values: Tensor, rows: Tensor, order: Tensor, starts: Tensor
) -> Tensor:
    """[G, H, D]: over each group of E pairs, `weights` [E, H] times `values[rows]` [E, H, D]."""
    return torch.ops.geolearn.group_sums(weights, values, rows, order, starts)


def _argmax(values: Tensor, order: Tensor, starts: Tensor) -> Tensor:
    if values.ndim != 2 or len(values) >= 2**31:
        raise ValueError(f"values must be [N, C] with N below 2^31, not {list(values.shape)}")
    device = working_device(values)
    padded, blocks = in_blocks(device, values)
    groups = _groups(device, order, starts, len(values))
    rows = empty((len(starts) - 1, blocks * BLOCK), device, torch.int64)
    launch("groups", "group_argmax", len(rows) * blocks, padded, *groups, blocks, rows)
    return rows[:, : values.shape[1]].contiguous().to(values.device)


def _dots(a: Tensor, b: Tensor, a_rows: Tensor, b_rows: Tensor) -> Tensor:
    if a.ndim != 3 or a.shape[1:] != b.shape[1:] or a_rows.shape != b_rows.shape:
        raise ValueError("a and b must be [A, H, D] and [B, H, D], with as many rows listed")
    device = working_device(a)
    (left, blocks), (right, _) = in_blocks(device, a), in_blocks(device, b)
    rows = (
        checked_rows(device, a_rows, "a_rows", len(a)),
        checked_rows(device, b_rows, "b_rows", len(b)),
    )
    dots = empty((len(a_rows), a.shape[1]), device)
    launch("groups", "pair_dots", len(dots), left, right, *rows, a.shape[1], blocks, dots)
    return dots.to(a.device)


def _sums(weights: Tensor, values: Tensor, rows: Tensor, order: Tensor, starts: Tensor) -> Tensor:
    if values.ndim != 3 or weights.shape != (len(rows), values.shape[1]):
        raise ValueError("weights must be [E, H] and values [N, H, D], for E rows")
    device, heads = working_device(values), values.shape[1]
    padded, blocks = in_blocks(device, values)
    groups = _groups(device, order, starts, len(rows))
    indices = checked_rows(device, rows, "rows", len(values)), *groups
    sums = empty((len(starts) - 1, heads, blocks * BLOCK), device)
    inputs = floats_on(device, weights), padded, *indices
    launch("groups", "group_sums", len(sums) * heads * blocks, *inputs, heads, blocks, sums)
    return sums[..., : values.shape[2]].contiguous().to(values.device)


def in_blocks(device: torch.device, values: Tensor) -> tuple[Tensor, int]:
    """float32, with the last axis padded to whole blocks, and their number."""
    if missing := -values.shape[-1] % BLOCK:
        values = functional.pad(values.float(), (0, missing))
    return floats_on(device, values), values.shape[-1] // BLOCK


def checked_rows(device: torch.device, rows: Tensor, name: str, count: int) -> Tensor:
    require_indices(rows, name, (), count)
    return rows.to(device, torch.int64).resolve_neg().contiguous()


def _groups(device: torch.device, order: Tensor, starts: Tensor, count: int) -> list[Tensor]:
    if not len(starts):
        raise ValueError("starts must have one more entry than there are groups")
    rows = checked_rows(device, order, "order", count)
    return [rows, checked_rows(device, starts, "starts", len(order) + 1)]


register(
    "group_argmax(Tensor values, Tensor order, Tensor starts) -> Tensor",
    _argmax,
    lambda x, _, starts: x.new_empty((starts.shape[0] - 1, x.shape[1]), dtype=torch.int64),
)
register(
    "pair_dots(Tensor a, Tensor b, Tensor a_rows, Tensor b_rows) -> Tensor",
    _dots,
    lambda a, _, rows, __: a.new_empty((rows.shape[0], a.shape[1]), dtype=torch.float32),
)
register(
    "group_sums(Tensor weights, Tensor values, Tensor rows, Tensor order, Tensor starts) -> Tensor",
    _sums,
    lambda _, x, *rest: x.new_empty((rest[2].shape[0] - 1, *x.shape[1:]), dtype=torch.float32),
)
