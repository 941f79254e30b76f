"""Hidden folders for unfinished work, which a later process clears if their own was killed.

Each holds a file that its process keeps locked. The system drops the lock however the process
ends, so a lock that can be taken marks a dead draft.
"""

import os
import platform
import re
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

_NAME = re.compile(r"\..*\.\d+\.part", re.DOTALL)
_LOCK = ".lock"
_ATTEMPTS = 100
# Some network file systems lock on each machine apart. There, only age tells that a draft is dead.
_SECONDS_TO_SPARE = 24 * 3600


class Draft:
    """A folder that this process holds until `release`. Without `locked`, nothing guards it."""

    def __init__(self, path: Path, descriptor: int, locked: bool) -> None:
        self.path, self._descriptor, self.locked = path, descriptor, locked

    @classmethod
    def take(cls, path: Path, mode: int = 0o777) -> "Draft | None":
        """Make the folder, or empty a dead one. None if it is, or may be, another process's."""
        for _ in range(_ATTEMPTS):
            try:
                path.mkdir(mode)
                new = True
            except FileExistsError:
                new = False
            try:
                draft = cls._locked(path, new)
            except FileNotFoundError:
                continue  # Its holder has just removed it.
            except OSError:
                if not new:
                    return None
                with suppress(OSError):
                    path.rmdir()
                raise
            if draft:
                draft._empty()
                with suppress(OSError):
                    os.write(draft._descriptor, f"{platform.node()}\n".encode())
            return draft
        raise OSError(f"{path.name} keeps vanishing")

    def is_held(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._descriptor), (self.path / _LOCK).stat())
        except FileNotFoundError:
            return False

    def release(self) -> None:
        """Remove the folder with all that it holds."""
        try:
            with suppress(OSError):
                if self.is_held():
                    self._empty()
                    (self.path / _LOCK).unlink()
        finally:
            os.close(self._descriptor)
        with suppress(OSError):
            if not self.locked:
                (self.path / _LOCK).unlink(missing_ok=True)
            self.path.rmdir()

    @classmethod
    def _locked(cls, path: Path, new: bool) -> "Draft | None":
        if not new and not _may_be_ours(path):
            return None
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
        descriptor = os.open(path / _LOCK, flags, 0o666)
        locked = _lock(descriptor)
        if locked is False or (locked is None and not new):
            os.close(descriptor)
            return None
        draft = cls(path, descriptor, bool(locked))
        if not draft.is_held():
            os.close(descriptor)
            raise FileNotFoundError(path)
        return draft

    def _empty(self) -> None:
        with suppress(OSError):
            for entry in self.path.iterdir():
                if entry.is_dir() and not entry.is_symlink():
                    shutil.rmtree(entry, ignore_errors=True)
                elif entry.name != _LOCK:
                    entry.unlink()


def draft_path(folder: Path, name: str, number: int = 0) -> Path:
    # Cut, as a name has at most 255 bytes.
    return folder / f".{os.fsencode(name)[:200].decode(errors='ignore')}.{number}.part"


@contextmanager
def new_draft(folder: Path, name: str, mode: int = 0o777) -> Iterator[Draft]:
    """An empty draft in `folder`. It takes the place of a dead one of that `name`."""
    attempts = (Draft.take(draft_path(folder, name, number), mode) for number in count())
    draft = next(filter(None, attempts))
    try:
        yield draft
    finally:
        draft.release()


def has_locks(folder: Path) -> bool:
    with new_draft(folder, "probe") as draft:
        return draft.locked


def remove_if_dead(path: Path) -> None:
    with suppress(OSError):
        if path.exists() and (draft := Draft.take(path)):
            draft.release()


def remove_dead_drafts(folder: Path, prefix: str = "") -> None:
    """Those of any name that starts with `prefix`. It lists the folder: call it once a command."""
    try:
        names = os.listdir(folder)  # noqa: PTH208  A Path for each of a million names is slow.
    except OSError:
        return
    for name in filter(_NAME.fullmatch, names):
        if name.startswith(f".{prefix}") and not _is_recent_elsewhere(folder / name):
            remove_if_dead(folder / name)


def _is_recent_elsewhere(path: Path) -> bool:
    try:
        machine = (path / _LOCK).read_text(errors="replace").partition("\n")[0]
        if machine in ("", platform.node()):
            return False
        changed = max((own.lstat().st_mtime for own in path.rglob("*")), default=0)
    except OSError:
        return False
    return time.time() - changed < _SECONDS_TO_SPARE


def _may_be_ours(path: Path) -> bool:
    """Never a link, a folder that only has such a name, or another user's in a place like /tmp."""
    own, shared = path.lstat(), path.parent.stat().st_mode & stat.S_ISVTX
    if not stat.S_ISDIR(own.st_mode) or (shared and own.st_uid != os.geteuid()):
        return False
    names = [entry.name for entry in path.iterdir()]
    return not names or _LOCK in names


def _lock(descriptor: int) -> bool | None:
    """Whether the lock was free; None on a system that has no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True
