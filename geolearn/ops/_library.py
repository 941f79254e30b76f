"""Registration under `torch.ops.geolearn`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

# Library rather than custom_op, which imports dynamo and costs seconds.
_LIBRARY = torch.library.Library("geolearn", "DEF")


def register(schema: str, kernel: Callable[..., Any], shapes: Callable[..., Any]) -> None:
    """Define an op whose `kernel` takes tensors of any device, with its shape function."""
    name = _LIBRARY.define(schema)
    _LIBRARY.impl(name, kernel, "CompositeExplicitAutograd")
    torch.library.register_fake(f"geolearn::{name}", shapes, lib=_LIBRARY)


def host_array(tensor: Tensor, dtype: torch.dtype) -> np.ndarray:
    """A contiguous CPU array of `dtype`; a view where the tensor already is one."""
    return tensor.detach().to("cpu", dtype).contiguous().numpy()
