"""The record of a finished output: the key of what made it, and the state of its files.

It is an extended attribute of the output. No program lists that, it outlives the cache, and it goes
when the output goes. Where the file system has no room for one, it is a file in the cache.
"""

import json
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geolearn.engine.run_folder import cache_folder
from geolearn.engine.survey.job import Job
from geolearn.io.paths import place_digest
from geolearn.io.written import NO_ATTRIBUTE, mark_as_output, watched

log = logging.getLogger(__name__)

_ATTRIBUTE = "user.geolearn.record"


def is_finished(job: Job) -> bool:
    """Whether the job's output was made under its key, and is still as it was written."""
    target = job.target
    places: list[Callable[[], bytes]] = [
        lambda: os.getxattr(target, _ATTRIBUTE),
        lambda: _in_cache(target).read_bytes(),
    ]
    for read in places if job.key else ():
        with suppress(*NO_ATTRIBUTE, ValueError, TypeError):
            key, states = json.loads(read())
            files = (Path(os.path.normpath(target / name)) for name in states)
            if key == job.key and states and _states(target, files) == states:
                return True
    return False


@contextmanager
def recorded(job: Job) -> Iterator[None]:
    """Records the job as finished if the block, which writes its output, ends without error."""
    target = job.target
    before = _states(target, _files_of(target))
    with watched() as written:
        yield
    # A folder may also hold the user's own files.
    now = _states(target, _files_of(target)).items()
    states = {name: state for name, state in now if before.get(name) != state}
    states |= _states(target, [target, *written])
    for path in written:
        mark_as_output(path)
    if job.key:
        _store(target, json.dumps([job.key, states]).encode())


def _store(target: Path, record: bytes) -> None:
    with suppress(*NO_ATTRIBUTE):
        os.setxattr(target, _ATTRIBUTE, record)
        return
    path = _in_cache(target)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # One that is cut short is no JSON, and so counts for nothing.
        path.write_bytes(record)
    except OSError as error:
        log.warning(
            "A rerun will make %s again, as its record cannot go to %s: %s. "
            "Set GEOLEARN_CACHE_DIR to a writable folder.",
            *(target, path.parent, error.strerror),
        )


def _in_cache(target: Path) -> Path:
    name = place_digest(target)
    return cache_folder(None) / "outputs" / name[:2] / f"{name}.json"


def _files_of(target: Path) -> list[Path]:
    try:
        return [path for path in target.iterdir() if path.name[:1] != "."]
    except OSError:
        return [target]


def _states(target: Path, files: Iterable[Path]) -> dict[str, list[int]]:
    """Size and time of the `files` that exist, by their paths from `target`."""
    states = {}
    for path in files:
        # A GIS rewrites its sidecar as soon as it shows a raster.
        with suppress(OSError):
            if path.is_file() and not path.name.endswith(".aux.xml"):
                status = path.stat()
                states[os.path.relpath(path, target)] = [status.st_size, status.st_mtime_ns]
    return states
