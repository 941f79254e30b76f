"""Registration under `torch.ops.geolearn`."""

from collections.abc import Callable
from typing import Any

import torch

# Library rather than custom_op, which imports dynamo and costs seconds.
_LIBRARY = torch.library.Library("geolearn", "DEF")


def register(schema: str, kernel: Callable[..., Any], shapes: Callable[..., Any]) -> None:
    """Define an op whose `kernel` takes tensors of any device, with its shape function.

    Its results carry no gradient.
    """
    name = _LIBRARY.define(schema)
    _LIBRARY.impl(name, kernel, "CompositeExplicitAutograd")
    _LIBRARY.impl(name, torch.library.fallthrough_kernel, "Autograd")
    torch.library.register_fake(f"geolearn::{name}", shapes, lib=_LIBRARY)


def unknown_size() -> Any:
    """In a shape function, a length that depends on the data."""
    return torch.library.get_ctx().new_dynamic_size()
