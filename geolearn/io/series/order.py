"""One order for bands, ids and labels, whatever the order of a file's rows and columns."""

import re

from geolearn.structures.series import Key

Rank = tuple[list[str | int], str]


def natural_key(name: str) -> Rank:
    """Sorts B2 before B10."""
    parts = re.split(r"([0-9]{1,100})", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def key_order(key: Key) -> tuple[Rank, int]:
    return natural_key(key[0]), key[1]
