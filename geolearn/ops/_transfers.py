"""Per-pixel work on a GPU for tensors that stay on the host."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import torch
from torch import Tensor

from geolearn.errors import UserError
from geolearn.ops import _cuda

Device = str | torch.device | None
Op = Callable[..., Sequence[Tensor]]

CHUNK = 2**17
# While one chunk is worked on, the next goes up and the last comes down.
_STREAMS = 3


def checked_device(name: str | torch.device) -> torch.device:
    """The CPU, or a CUDA GPU that the kernels can run on."""
    try:
        device = torch.device(name)
    except RuntimeError:
        device = None
    if device is None or device.type not in ("cpu", "cuda"):
        raise UserError(f"The ops cannot run on {str(name)!r}. Set device to cpu or cuda.")
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise UserError(
            f"torch sees no GPU {str(name)!r}. Set device=cpu, or install a CUDA build of torch."
        )
    if device.type == "cuda" and not _cuda.has_cupy():
        raise UserError(f"The ops cannot run on {str(name)!r}. {_cuda.INSTALL}")
    return device


def run_on(device: Device, op: Op, t3: Tensor, *others: Tensor) -> Sequence[Tensor]:
    """`op(t3, *others)` worked out on `device`, with the results where `t3` [9, ...] is.

    Each of `others` is one number or has a value for each pixel.
    """
    target = t3.device if device is None else checked_device(device)
    if target == t3.device or not t3.numel():
        return op(t3, *others)
    if t3.is_cpu:
        return streamed(target, op, t3, *others)
    return [result.to(t3.device) for result in op(t3.to(target), *others)]


def streamed(device: torch.device, op: Op, t3: Tensor, *others: Tensor) -> list[Tensor]:
    """In chunks on several streams, so that transfers overlap with work and any size fits."""
    backend, pixels = torch.get_device_module(device), t3.shape[1:]
    inputs = [
        t3.reshape(len(t3), -1),
        *(x.cpu().reshape(-1) if x.ndim else x.cpu() for x in others),
    ]
    streams = _streams(device)
    pending: deque[tuple[slice, Any, list[Tensor]]] = deque()
    results: list[Tensor] = []

    def sent(part: Tensor) -> Tensor:
        # Only from pinned memory does a copy run beside other work.
        staged = torch.empty(part.shape, dtype=torch.float32, pin_memory=device.type == "cuda")
        return staged.copy_(part.detach()).to(device, non_blocking=True)

    def collect() -> None:
        chunk, done, parts = pending.popleft()
        done.synchronize()
        if not results:
            results.extend(part.new_empty((*part.shape[:-1], pixels.numel())) for part in parts)
        for result, part in zip(results, parts, strict=True):
            result[..., chunk] = part

    for number, start in enumerate(range(0, pixels.numel(), CHUNK)):
        chunk = slice(start, start + CHUNK)
        with backend.stream(streams[number % _STREAMS]):
            found = op(*(sent(x[..., chunk]) if x.ndim else x for x in inputs))
            parts, done = [part.to("cpu", non_blocking=True) for part in found], backend.Event()
            done.record(streams[number % _STREAMS])
        pending.append((chunk, done, parts))
        if len(pending) == _STREAMS:
            collect()
    while pending:
        collect()
    return [result.view((*result.shape[:-1], *pixels)) for result in results]


@cache
def _streams(device: torch.device) -> list[Any]:
    """Always the same ones, as torch keeps memory for each stream that it has served."""
    return [torch.get_device_module(device).Stream(device) for _ in range(_STREAMS)]
