"""Work on a few rows at a time, which keeps no activations for the backward pass."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

Work = Callable[..., Sequence[Tensor]]


def in_chunks(
    work: Work,
    inputs: Sequence[Tensor],
    step: int,
    parameters: Iterable[Tensor] = (),
    summed: bool = False,
) -> Sequence[Tensor]:
    """`work(*inputs)`, `step` rows at a time, with the results joined by row or `summed`.

    The backward pass does the work again, so it may draw nothing at random. Results go straight
    into whole tensors: with `torch.utils.checkpoint` and a list of parts, the holes between those
    take twice the memory of the parts themselves.
    """
    return _InChunks.apply(work, step, summed, len(inputs), *inputs, *parameters)


class _InChunks(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, work: Work, step: int, summed: bool, count: int, *tensors: Tensor) -> Any:
        rows = len(tensors[0])
        chunks = [slice(start, start + step) for start in range(0, rows, step)]
        ctx.settings = work, chunks, summed, count
        ctx.save_for_backward(*tensors)
        totals: list[Tensor] = []
        for chunk in chunks:
            parts = work(*(x[chunk] for x in tensors[:count]))
            if not totals:
                totals = [torch.zeros_like(x) if summed else _with_rows(x, rows) for x in parts]
            for total, part in zip(totals, parts, strict=True):
                total.add_(part) if summed else total[chunk].copy_(part)
        return tuple(totals)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        (work, chunks, summed, count), tensors = ctx.settings, ctx.saved_tensors
        needed = [index for index, need in enumerate(ctx.needs_input_grad[4:]) if need]
        totals = {index: torch.zeros_like(tensors[index]) for index in needed}
        for chunk in chunks:
            own = [
                x[chunk].detach().requires_grad_(n in totals) for n, x in enumerate(tensors[:count])
            ]
            with torch.enable_grad():
                parts = work(*own)
            sources = [own[index] if index < count else tensors[index] for index in needed]
            found = torch.autograd.grad(
                parts, sources, [g if summed else g[chunk] for g in gradients]
            )
            for index, gradient in zip(needed, found, strict=True):
                totals[index][chunk if index < count else ...] += gradient
        return None, None, None, None, *map(totals.get, range(len(tensors)))


def _with_rows(like: Tensor, rows: int) -> Tensor:
    """In the same layout, such as channels last."""
    return like.new_empty_strided((rows, *like.shape[1:]), (like[0].numel(), *like.stride()[1:]))
