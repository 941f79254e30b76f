"""Keeps a checkpoint's config from building a network far larger than the checkpoint's weights."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

_SIZED = {torch.empty, torch.zeros, torch.ones, torch.rand, torch.randn, torch.full}
# In numbers. Each tensor counts as some at least, or a million tiny layers would pass.
_LEAST, _FREE, _TIMES_WEIGHTS = 10_000, 20_000_000, 4


class OverBudget(Exception):
    pass


class WeightBudget(TorchFunctionMode):
    """Within it, asking for a tensor past the budget raises `OverBudget` and takes no memory."""

    def __init__(self, weights: Iterable[torch.Tensor]) -> None:
        super().__init__()
        self._left = _FREE + _TIMES_WEIGHTS * sum(max(own.numel(), _LEAST) for own in weights)

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if func in _SIZED:
            shape = kwargs.get("size", args[0] if args and not isinstance(args[0], int) else args)
            self._spend(math.prod(shape) if isinstance(shape, Iterable) else shape)
        elif func is torch.eye and args:
            self._spend(args[0] * args[-1])
        elif func is torch.arange and 0 < len(args) < 3:
            self._spend(args[-1] - (args[0] if len(args) == 2 else 0))
        return func(*args, **kwargs)

    def _spend(self, numbers: Any) -> None:
        self._left -= max(int(numbers), _LEAST)
        if self._left < 0:
            raise OverBudget
