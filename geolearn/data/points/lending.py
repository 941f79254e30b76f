"""What makes a reader of point files a `LendingReader`."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Self


class Borrowing:
    """For a frozen dataclass. The lenders are no field of it, as each field is a setting."""

    _borrowed: Mapping[Path, Sequence[Path]] = MappingProxyType({})

    def borrowing(self, source: Path, lenders: Sequence[Path]) -> Self:
        reader = copy.copy(self)
        object.__setattr__(reader, "_borrowed", {source: lenders})
        return reader

    def _lenders_of(self, source: Path) -> Sequence[Path]:
        return self._borrowed.get(source, ())
