"""Which files a piece of work wrote."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_watching = ContextVar[list[Path] | None]("written", default=None)


@contextmanager
def watched() -> Iterator[list[Path]]:
    """Yields a list, which gains the files that this thread finishes within the block."""
    files: list[Path] = []
    token = _watching.set(files)
    try:
        yield files
    finally:
        _watching.reset(token)


def note_written(*files: Path) -> None:
    if (seen := _watching.get()) is not None:
        seen.extend(files)
