"""Keeping a batch's padding out of the results."""

import torch
from torch import Tensor


def without_padding(x: Tensor, days: Tensor, mask: Tensor | None) -> tuple[Tensor, Tensor, Tensor]:
    """`x` [B, T, C] and `days` [B, T] zeroed outside `mask`, which may hide NaN; and the mask."""
    if mask is None:
        return x, days, torch.ones_like(days, dtype=torch.bool)
    return x.where(mask[..., None], 0), days.where(mask, 0), mask


def in_rows(packed: Tensor, mask: Tensor) -> Tensor:
    """The inverse of `x[mask]`, with zeros elsewhere."""
    return packed.new_zeros(*mask.shape, packed.shape[1]).index_put((mask,), packed)
