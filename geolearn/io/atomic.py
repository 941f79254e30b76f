"""Files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geolearn.errors import UserError


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside `path`, which replaces it if the block ends without error."""
    draft = _draft_in(path.parent, path.name)
    with blamed_on(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            _flush(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield a hidden folder, whose files go to `path` if the block ends without error.

    They replace those of their names, with the sidecars of those. Other files stay.
    """
    with blamed_on(path):
        draft = _draft_in(path if path.is_dir() else path.parent, path.name)
        missing = [folder for folder in draft.parents if not folder.exists()]
        draft.mkdir(parents=True)
        try:
            yield draft
            files = sorted(draft.iterdir())
            for file in files:
                _flush(file)
            if not path.is_dir():
                draft.replace(path)
                return
            for file in files:
                drop_sidecars(path / file.name)
            for file in files:
                file.replace(path / file.name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            # Those that the result went into are not empty, and stay.
            with suppress(OSError):
                for folder in missing:
                    folder.rmdir()


def drop_sidecars(path: Path) -> None:
    """A GIS would go on showing the statistics and overviews of an earlier file of that name."""
    for suffix in (".aux.xml", ".ovr"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _draft_in(folder: Path, name: str) -> Path:
    return folder / f".{name[:100]}.{secrets.token_hex(4)}.part"


def _flush(path: Path) -> None:
    with path.open("rb+") as written:
        os.fsync(written.fileno())


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Choose a writable place with enough free space."
        ) from error
