"""How the engine gets at any kind of input without knowing what it is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from geolearn.structures import Piece


class Reader(Protocol):
    """Inputs without labels, for `predict` and `solve`."""

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        """Each input with its output. Refuses, before any work, a pair that cannot be written."""

    def pieces(self, path: Path) -> Iterator[Piece]:
        """The input in parts that fit in memory."""


@dataclass(frozen=True)
class Source:
    """One labelled input, for the preprocessing callback.

    Attributes:
        files: all that `read` depends on; the first names the source.
        settings: whatever else decides what `read` gives, as plain values.
        read: gives the pieces.
        augmented: whether it is an altered copy, which no step should be fitted to.
        partial: whether it is a part of the file, whose rest serves another split.
    """

    files: tuple[Path, ...]
    settings: dict[str, Any]
    read: Callable[[], Iterator[Piece]]
    augmented: bool = False
    partial: bool = False


@dataclass(frozen=True, eq=False)
class StoredPiece:
    """A preprocessed piece that stays on disk until `load` is called."""

    source: Source
    load: Callable[[], Piece]
