"""How the engine gets at any kind of input without knowing what it is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from geolearn.structures import Piece

if TYPE_CHECKING:
    from geolearn.data.cache import Cache

# Puts a few words beside the progress bar.
Show = Callable[[str], None]


class Reader(Protocol):
    """Inputs without labels, for `predict` and `solve`."""

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        """Each input with its output. Refuses, before any work, a pair that cannot be written."""

    def pieces(self, path: Path) -> Iterator[Piece]:
        """The input in parts that fit in memory."""


@runtime_checkable
class SolvingReader(Protocol):
    """A `Reader` that runs the steps itself, as their results depend on more than one piece."""

    def solved(self, piece: Piece) -> Piece:
        """One of its pieces after the steps. Any thread may call it."""


@runtime_checkable
class LendingReader(Reader, Protocol):
    """A `Reader` whose inputs may be tiles of one survey. It keeps nothing from `jobs`."""

    def lenders(self, sources: Sequence[Path]) -> dict[Path, tuple[Path, ...]]:
        """For each of the `sources` that has some, those among them that lend it a margin."""

    def borrowing(self, source: Path, lenders: Sequence[Path]) -> Reader:
        """This reader, but with a margin from the `lenders` around the pieces of `source`."""


@dataclass(frozen=True)
class Source:
    """One input, with all that its pieces depend on.

    Attributes:
        files: all that `read` depends on; the first names the source. A simulated one has none.
        settings: whatever else decides what `read` gives, as plain values.
        read: gives the pieces.
        augmented: whether it is an altered copy, which no step should be fitted to.
        partial: whether it is a part of the file, whose rest serves another split.
        solve: in place of `read`, where the steps see more than one piece at a time. It runs
            them itself, and gives what loads each solved piece.
        title: what to call it, where the name of its first file says too little.
        lacks: what to say of it if it has no pieces.
    """

    files: tuple[Path, ...]
    settings: dict[str, Any]
    read: Callable[[], Iterator[Piece]] = lambda: iter(())
    augmented: bool = False
    partial: bool = False
    solve: Callable[["Cache", Show], list[Callable[[], Piece]]] | None = None
    title: str = ""
    lacks: str = "is empty"

    @property
    def name(self) -> str:
        return self.title or self.files[0].name


@dataclass(frozen=True, eq=False)
class StoredPiece:
    """A preprocessed piece that stays on disk until `load` is called."""

    source: Source
    load: Callable[[], Piece]


def inputs_of(reader: Reader, source: Path) -> Source | None:
    """What the pieces of a job's `source` depend on, if the reader tells.

    It does by a method of this name, or by a `scene(source)` that has `files`.
    """
    if tell := getattr(reader, "inputs_of", None):
        return tell(source)
    if scene := getattr(reader, "scene", None):
        return Source(tuple(scene(source).files), {})
    return None
