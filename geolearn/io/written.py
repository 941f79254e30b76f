"""Which files a piece of work wrote, and how to know one again that was damaged since."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

# Python has no extended attributes outside Linux, and some file systems have none either.
NO_ATTRIBUTE = (OSError, AttributeError)
_MARK = "user.geolearn.start"
_SIZE_BYTES, _START_BYTES = 8, 256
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


def mark_as_output(path: Path) -> None:
    """Keeps its size and first bytes in an extended attribute."""
    with suppress(*NO_ATTRIBUTE):
        os.setxattr(path, _MARK, path.stat().st_size.to_bytes(_SIZE_BYTES) + _start_of(path))


def is_output(path: Path) -> bool:
    with suppress(*NO_ATTRIBUTE):
        return bool(os.getxattr(path, _MARK))
    return False


def is_cut_short(path: Path) -> bool:
    """Whether it is what is left of an output. That may have lost the tags that tell it for one."""
    with suppress(*NO_ATTRIBUTE):
        mark = os.getxattr(path, _MARK)
        size, start = int.from_bytes(mark[:_SIZE_BYTES]), mark[_SIZE_BYTES:]
        return path.stat().st_size < size and start.startswith(_start_of(path))
    return False


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)
