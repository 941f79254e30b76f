"""Locks in the cache folder, which runs share."""

import logging
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from geolearn.errors import UserError
from geolearn.io.atomic import cause_of

log = logging.getLogger(__name__)

_SILENT_SECONDS = 10


def cache_lock(cache_dir: Path, name: str, wait: bool = True) -> AbstractContextManager[object]:
    """Take the lock `name`. Without `wait`, raises `filelock.Timeout` if another run holds it."""
    path = cache_dir / f"{name}.lock"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path)
        if wait:
            with suppress(Timeout):
                return lock.acquire(timeout=_SILENT_SECONDS)
            log.info("Waiting for another run that makes the same entry in %s.", cache_dir)
        return lock.acquire(timeout=-1 if wait else 0)
    except Timeout:  # An OSError too.
        raise
    except OSError as error:
        raise UserError(
            f"Cannot use the cache {cache_dir}: {cause_of(error)}. "
            "Set cache_dir to a writable folder with enough free space."
        ) from error
