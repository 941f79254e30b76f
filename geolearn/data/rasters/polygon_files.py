"""Files of polygons, gone through a block of features at a time."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from geolearn.io.vectors.features import Features, feature_blocks

_ID = re.compile(r".* \((\d+)\) #(\d+)", re.DOTALL)


class PolygonFile:
    """The `index`-th file of a reader, which the setting `key` names."""

    def __init__(self, index: int, key: str, path: Path, layer: str | None) -> None:
        self.index, self.key, self.path = index, key, path
        self._layer = layer

    @cached_property
    def head(self) -> Features:
        """Its first feature alone, for the fields, the CRS and the files."""
        _, first = next(self.blocks())
        return replace(first, geometries=first.geometries[:1].copy(), table=first.table[:1].copy())

    def blocks(self) -> Iterator[tuple[range, Features]]:
        """Some features at a time, after their rows in the file."""
        start = 0
        for features in feature_blocks(self.path, self._layer):
            yield range(start, start := start + len(features.table)), features

    def id_of(self, row: int) -> str:
        return f"{self.path.name} ({self.index + 1}) #{row + 1}"


def place_of(name: str) -> tuple[int, int]:
    """The file's index and the row that an id stands for."""
    match = _ID.fullmatch(name)
    assert match
    return int(match[1]) - 1, int(match[2]) - 1
