"""Training pieces that stay in memory for a while."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

Loaded = TypeVar("Loaded")

_MOST_BYTES, _MOST_PIECES = 2**30, 160


class Recent(Generic[Loaded]):
    """`load` for piece numbers, keeping the latest. By their `size` in bytes, as that varies."""

    def __init__(self, load: Callable[[int], Loaded], size: Callable[[Loaded], int]) -> None:
        self._load, self._size = load, size
        self._kept: OrderedDict[int, Loaded] = OrderedDict()
        self._bytes = 0

    def __call__(self, index: int) -> Loaded:
        if index not in self._kept:
            self._kept[index] = self._load(index)
            self._bytes += self._size(self._kept[index])
        self._kept.move_to_end(index)
        while len(self._kept) > (1 if self._bytes > _MOST_BYTES else _MOST_PIECES):
            self._bytes -= self._size(self._kept.popitem(last=False)[1])
        return self._kept[index]
