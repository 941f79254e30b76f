"""What no op takes or makes, so that a small argument cannot ask for all the memory."""

import math
import os
from collections.abc import Sequence

import torch
from torch import Tensor

# Native code counts points, vertices and iterations in 32 bits.
MOST_ELEMENTS = 2**31 - 2
MOST_ITERATIONS = 2**30
MOST_NEIGHBOURS = 2**16
# Of the product of an empty tensor's other axes.
_MOST_EMPTY = 2**24
_MEMORY = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if os.name == "posix" else 2**48
_REAL_TYPES = {
    *(torch.bool, torch.uint8, torch.uint16, torch.uint32, torch.uint64),
    *(torch.int8, torch.int16, torch.int32, torch.int64),
    *(torch.float16, torch.bfloat16, torch.float32, torch.float64),
}


def require_plain(tensor: Tensor, name: str, *, may_be_number: bool = False) -> None:
    """Real and dense, and of no vast size that it does not hold."""
    if tensor.dtype not in _REAL_TYPES or tensor.layout != torch.strided:
        raise ValueError(f"{name} must be real and dense, not {tensor.dtype}, {tensor.layout}")
    if not (tensor.ndim or may_be_number):
        raise ValueError(f"{name} must have at least one dimension")
    count = tensor.numel()
    if count > MOST_ELEMENTS and is_broadcast(tensor):
        raise ValueError(f"{name} must not be broadcast to 2^31 values, as {list(tensor.shape)} is")
    if not count and math.prod(filter(None, tensor.shape)) > _MOST_EMPTY:
        raise ValueError(f"{name} is empty, and must span at most 2^24, not {list(tensor.shape)}")


def is_broadcast(tensor: Tensor) -> bool:
    """Whether it has more values than its memory holds."""
    return tensor.numel() * tensor.element_size() > tensor.untyped_storage().nbytes()


def require_room(shape: Sequence[int], dtype: torch.dtype) -> None:
    if (size := math.prod(shape) * dtype.itemsize) > _MEMORY:
        raise ValueError(
            f"a result of shape {list(shape)} takes {size / 1e9:.0f} GB, "
            f"and this machine has {_MEMORY / 1e9:.0f}"
        )


def require_count(most: int, **counts: int) -> None:
    for name, count in counts.items():
        if not 1 <= count <= most:
            raise ValueError(f"{name} must be above zero and at most {most}, not {count}")
