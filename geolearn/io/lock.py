"""Locks in the cache folder, which runs share."""

from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock, Timeout

from geolearn.errors import UserError


def cache_lock(cache_dir: Path, name: str, wait: bool = True) -> AbstractContextManager[object]:
    """Take the lock `name`. Without `wait`, raises `filelock.Timeout` if another run holds it."""
    path = cache_dir / f"{name}.lock"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(path).acquire(timeout=-1 if wait else 0)
    except Timeout:  # An OSError too.
        raise
    except OSError as error:
        raise UserError(
            f"Cannot use the cache {cache_dir}: {error.strerror}. "
            "Set cache_dir to a writable folder."
        ) from error
