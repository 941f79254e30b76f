"""How the engine stores any kind of result without knowing what it is."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

from geolearn.structures import Piece


class Writer(Protocol):
    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Any]]) -> str:
        """Write `output`, whole or not at all, from each piece of `source` and its result.

        Returns a few words on what was written.
        """
