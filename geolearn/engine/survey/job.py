"""What passes between processes. It imports no torch, so that one that only waits stays small."""

import errno
import os
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from geolearn.io.atomic import NO_ROOM

_NO_ROOM = [os.strerror(code) for code in (*NO_ROOM, errno.EROFS)]
_WRITE_FAILURES_IN_A_ROW = 3
# The name under which a Python warning is among an outcome's notes.
WARNING = "py.warnings"


@dataclass(frozen=True)
class Job:
    """One input and its output.

    Attributes:
        number: its place among all inputs.
        lenders: the neighbouring inputs that lend it a margin.
        key: stands for all that decides the output; None if that is unknown.
    """

    number: int
    source: Path
    target: Path
    lenders: tuple[Path, ...] = ()
    key: str | None = None


@dataclass(frozen=True)
class Outcome:
    """How the job of that `number` ended, in plain values.

    Attributes:
        text: a few words on what was written, or why it `failed`.
        unwritable: whether the output's place is at fault, and not the input.
        no_room: whether the cause is a disk that is full or read-only.
        notes: what another process logged meanwhile: the logger's name, the level and the text.
    """

    number: int
    text: str
    failed: bool = False
    unwritable: bool = False
    no_room: bool = False
    notes: list[tuple[str, int, str]] = field(default_factory=list)


Outcomes = Generator[Outcome, None, None]


def lacks_room(error: BaseException | None) -> bool:
    """By the words, since libraries in C and Rust pass on those and not the number."""
    while error:
        if any(words in str(error) for words in _NO_ROOM):
            return True
        error = error.__cause__ or error.__context__
    return False


def while_writable(outcomes: Outcomes) -> Outcomes:
    """Ends early where every further job would do all its work and then fail to write it."""
    in_a_row = 0
    with closing(outcomes):
        for outcome in outcomes:
            yield outcome
            in_a_row = in_a_row + 1 if outcome.unwritable else 0
            if outcome.no_room or in_a_row == _WRITE_FAILURES_IN_A_ROW:
                return
