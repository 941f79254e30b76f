"""One order for bands, ids and labels, whatever the order of a file's rows and columns."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from geolearn.structures.series import Key

# Ids and labels go into arrays, where each takes the room of the longest.
LONGEST_NAME = 255
_DIGITS = re.compile(r"[0-9]{1,100}")
_KEYS_AT_ONCE = 10_000


def natural_key(name: str) -> bytes:
    """Sorts B2 before B10. It ends with the name itself, which `name_in` gives back."""
    # The bytes 1 and 2 stand for the end and for a number, and sort before any letter.
    plain = name if name.isprintable() else name.translate({0: 3, 1: 3, 2: 3})
    return f"{_DIGITS.sub(_by_length, plain)}\1{name}".encode(errors="surrogatepass")


def name_in(key: bytes) -> str:
    return key.partition(b"\1")[2].decode(errors="surrogatepass")


def key_order(key: Key) -> bytes:
    return natural_key(key[0]) + b"\0%04d" % key[1]


class OrderedKeys(Sequence[Key]):
    """Ids and years, in some tens of bytes each. `orders` holds the `key_order` of each, rising."""

    def __init__(self, orders: np.ndarray) -> None:
        self.orders = orders

    def __len__(self) -> int:
        return len(self.orders)

    def __getitem__(self, index: Any) -> Any:
        found = self.orders[index]
        return OrderedKeys(found) if isinstance(index, slice) else _key_in(found)

    def __iter__(self) -> Iterator[Key]:
        for start in range(0, len(self), _KEYS_AT_ONCE):
            yield from map(_key_in, self.orders[start : start + _KEYS_AT_ONCE].tolist())


def _key_in(order: bytes) -> Key:
    return name_in(order[:-5]), int(order[-4:])


def _by_length(digits: re.Match[str]) -> str:
    number = digits[0].lstrip("0")
    return f"\2{chr(3 + len(number))}{number}"
