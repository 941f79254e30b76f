"""Room on disk, in TMPDIR, for what may not fit in memory. None of it outlives a killed run."""

import math
import platform
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from geolearn.io.atomic import NO_ROOM, WriteError, full_disk_named
from geolearn.io.drafts import new_draft, remove_dead_drafts

_PREFIX = "geolearn-"
_VALUES_AT_ONCE = 2**18


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty folder for the block. Those that killed runs left are removed."""
    with ExitStack() as stack:
        with blamed_on_scratch():
            home = Path(tempfile.gettempdir())
            remove_dead_drafts(home, _PREFIX)
            draft = stack.enter_context(new_draft(home, _PREFIX + platform.node(), 0o700))
        try:
            with full_disk_named(draft.path):
                yield draft.path
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            raise _refusal(error) from error
        except WriteError as error:
            cause = error.__cause__
            if str(draft.path) in str(error) and isinstance(cause, OSError):
                raise _refusal(cause) from cause
            raise


def scratch_array(shape: int | tuple[int, ...], fill: Any, dtype: DTypeLike) -> np.ndarray:
    """As `np.full`, but mapped from a file that has no name."""
    count = shape if isinstance(shape, int) else math.prod(shape)
    if not count:
        return np.full(shape, fill, dtype)
    values = np.full(min(count, _VALUES_AT_ONCE), fill, dtype)
    with blamed_on_scratch(), tempfile.TemporaryFile() as file:
        # Written out, as a full disk kills a process that fills a sparse file through its map.
        for start in range(0, count, len(values)):
            file.write(values[: count - start].tobytes())
        file.flush()
        return np.memmap(file, values.dtype, "r+", shape=shape)


@contextmanager
def blamed_on_scratch() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _refusal(error) from error


def _refusal(error: OSError) -> WriteError:
    # Not gettempdir, which raises if it finds no folder that it can write to.
    place = f" in {tempfile.tempdir}" if tempfile.tempdir else ""
    return WriteError(
        f"Cannot write scratch files{place}: {error.strerror or error}. "
        "Set TMPDIR to a folder with more room."
    )
