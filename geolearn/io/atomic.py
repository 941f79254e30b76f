"""Files that appear whole or not at all."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geolearn.errors import UserError
from geolearn.io.drafts import Draft, draft_path, new_draft, remove_if_dead
from geolearn.io.written import note_written

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# More than a block of the usual file systems.
_SPARE_BYTES = 8192
# More than GDAL gives back when it undoes a failed write.
_SPARE_BYTES_AFTER_ERROR = 4 * 2**20


class WriteError(UserError):
    """The place of a result is at fault, and not what it was made from."""


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a hidden path, which replaces `path` if the block ends without error.

    It lies in a folder of its own, which is removed with whatever else the block puts there.
    """
    with blamed_on(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with new_draft(path.parent, path.name) as draft:
            file = _place_in(draft)
            with full_disk_named(draft.path):
                yield file
            _flush(file)
            file.replace(path)
    note_written(path)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield a hidden folder, whose files go to `path` if the block ends without error.

    They replace those of their names, with the sidecars of those. Other files stay.
    """
    with blamed_on(path):
        home = path if path.is_dir() else path.parent
        remove_if_dead(draft_path(path.parent, path.name))
        with made_for_now(home), new_draft(home, path.name) as draft:
            folder = _place_in(draft)
            folder.mkdir()
            try:
                with full_disk_named(draft.path):
                    yield folder
            except WriteError as error:
                # By the name that the user knows.
                raise WriteError(str(error).replace(str(folder), str(path))) from error.__cause__
            if not draft.is_held():
                raise OSError("its draft was removed meanwhile")
            names = _move_files(folder, path)
    note_written(*(path / name for name in names))


@contextmanager
def made_for_now(folder: Path) -> Iterator[None]:
    """Make `folder` with its parents. Those that are new and still empty afterwards go again."""
    missing = [own for own in (folder, *folder.parents) if not own.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        with suppress(OSError):
            for own in missing:
                own.rmdir()


def drop_sidecars(path: Path) -> None:
    """A GIS would go on showing the statistics and overviews of an earlier file of that name."""
    for suffix in (".aux.xml", ".ovr"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as draft:
        draft.write_text(text, encoding="utf-8")


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {cause_of(error)}. "
            "Choose a writable place with enough free space."
        ) from error


def cause_of(error: OSError) -> str:
    if isinstance(error, FileExistsError | NotADirectoryError):
        return "A file stands where a folder is needed"
    return error.strerror or str(error)


@contextmanager
def full_disk_named(folder: Path) -> Iterator[None]:
    """Turns an error into the system's own if no more can be written to the files in `folder`.

    On a full disk, lazrs, GDAL and NumPy each raise errors that do not name the cause.
    """
    try:
        yield
    except Exception as error:
        if isinstance(error, UserError) or getattr(error, "errno", None):
            raise
        try:
            files = (own for own in folder.rglob("*") if own.is_file())
            largest = max(files, key=lambda own: own.stat().st_size, default=folder)
            _flush(largest, _SPARE_BYTES_AFTER_ERROR)
        except OSError as cause:
            if cause.errno in NO_ROOM:
                raise cause from error
        raise


def _place_in(draft: Draft) -> Path:
    # Random, so that two writers never share a file, even where locks do not reach.
    return draft.path / f".{secrets.token_hex(4)}.part"


def _move_files(folder: Path, path: Path) -> list[str]:
    """Returns their names."""
    files = sorted(folder.iterdir())
    names = [file.name for file in files]
    for file in files:
        _flush(file)
    if not path.is_dir():
        folder.replace(path)
        return names
    targets = [path / name for name in names]
    if taken := next((target for target in targets if target.is_dir()), None):
        raise OSError(f"{taken.name} is a folder")
    # All the old ones go first: a kill may then leave some files, but never those of two runs.
    for target in targets:
        target.unlink(missing_ok=True)
        drop_sidecars(target)
    for file, target in zip(files, targets, strict=True):
        file.replace(target)
    return names


def _flush(path: Path, spare: int = _SPARE_BYTES) -> None:
    """GDAL and NumPy can lose a file's end without a word, so it must have room to grow."""
    with path.open("rb+") as written:
        size = written.seek(0, os.SEEK_END)
        written.write(bytes(spare))
        written.truncate(size)
        os.fsync(written.fileno())
