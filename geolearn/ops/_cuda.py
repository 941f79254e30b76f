"""The CUDA launcher: CuPy compiles a folder's `kernels.cu` at first use, and runs it on torch's
current stream and memory."""

import re
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch

from geolearn._shipped import shipped_folder

INSTALL = "For a GPU they need CuPy: pip install 'geolearn[cuda]'."
OPTIONS = ("--std=c++17",)
BLOCK = 256
# Enough to fill any GPU; the threads of a longer job each take several elements.
MOST_BLOCKS = 2**16
SOURCES = shipped_folder("cuda_ops")


@cache
def has_cupy() -> bool:
    return find_spec("cupy") is not None


def source(folder: str) -> str:
    """With our headers written in, since CuPy's cache would not notice a change in them."""
    included: set[str] = set()

    def text(name: str) -> str:
        if name in included:
            return ""
        included.add(name)
        code = (SOURCES / name).read_text(encoding="utf-8").replace("#pragma once", "")
        return re.sub(r'#include "(.+)"', lambda match: text(match[1]), code)

    return text(f"{folder}/kernels.cu")


def launch(folder: str, name: str, count: int, struct: np.ndarray, device: torch.device) -> None:
    """Queue `count` elements, at least one, without waiting for them."""
    import cupy

    blocks = min(-(-count // BLOCK), MOST_BLOCKS)
    stream = _Stream(torch.cuda.current_stream(device).cuda_stream)
    with cupy.cuda.Device(device.index), cupy.cuda.Stream.from_external(stream):
        # CuPy passes an array of one record by value.
        _module(folder).get_function(name)((blocks,), (BLOCK,), (struct, np.int64(count)))


class _Stream:
    """The CUDA stream protocol, which torch's streams lack in older releases."""

    def __init__(self, handle: int) -> None:
        self._handle = handle

    def __cuda_stream__(self) -> tuple[int, int]:
        return 0, self._handle


@cache
def _module(folder: str) -> Any:
    import cupy

    return cupy.RawModule(code=source(folder), options=OPTIONS)
