"""Registration under `torch.ops.geolearn`."""

import re
from collections.abc import Callable, Collection
from typing import Any

import torch
from torch import Tensor

from geolearn.ops._limits import require_plain

# Library rather than custom_op, which imports dynamo and costs seconds.
_LIBRARY = torch.library.Library("geolearn", "DEF")


def register(
    schema: str,
    kernel: Callable[..., Any],
    shapes: Callable[..., Any],
    *,
    numbers: Collection[str] = (),
) -> None:
    """Define an op whose `kernel` takes tensors of any device, with its shape function.

    The kernel sees only tensors that pass `require_plain`, of which those named in `numbers` may
    have no dimension. Its results carry no gradient.
    """
    names = re.findall(r" (\w+)(?:=\w+)?[,)]", schema.partition("->")[0])

    def checked(*arguments: Any) -> Any:
        for name, value in zip(names, arguments, strict=False):
            for item in value if isinstance(value, list) else (value,):
                if isinstance(item, Tensor):
                    require_plain(item, name, may_be_number=name in numbers)
        return kernel(*arguments)

    name = _LIBRARY.define(schema)
    _LIBRARY.impl(name, checked, "CompositeExplicitAutograd")
    _LIBRARY.impl(name, torch.library.fallthrough_kernel, "Autograd")
    torch.library.register_fake(f"geolearn::{name}", shapes, lib=_LIBRARY)


def unknown_size() -> Any:
    """In a shape function, a length that depends on the data."""
    return torch.library.get_ctx().new_dynamic_size()
