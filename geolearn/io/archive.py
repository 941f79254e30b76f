"""Structures as zip files of arrays. Nothing is pickled."""

import hashlib
import json
import os
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geolearn import structures
from geolearn.errors import UserError
from geolearn.io.atomic import atomic_path
from geolearn.io.zipped_arrays import ZippedArrays

_INDEX = "index.json"
# Up to this size, reading a file through costs little more than opening it.
_ALWAYS_READ_BYTES = 4 * 2**20
# By the id of an array, which is kept so that the id stays its own: its archive and member.
_Homes = dict[int, tuple[np.ndarray, list[str]]]


class Archive:
    """A sequence of structures in one file, read one at a time.

    An archive derived from another refers to the arrays that they share, rather than holding
    them again. Both must then lie in one folder.

    The zip's comment holds its `checksum`, and the time of change that the file was given.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._index: list[Any] | None = None
        # By name, its own file and those of its parents.
        self._files: dict[str, ZippedArrays] = {}

    def is_whole(self) -> bool:
        """Whether the file is as it was written, and under this name.

        A large one is read through only if it was touched since. Any other damage shows when the
        array that it spoils is read.
        """
        try:
            with zipfile.ZipFile(self.path) as archive:
                checksum, written = archive.comment.decode().split()
                status = self.path.stat()
                trusted = status.st_size > _ALWAYS_READ_BYTES and status.st_mtime == int(written)
                if checksum != self._checksum(archive) or (not trusted and archive.testzip()):
                    return False
        except Exception:  # Damage shows as errors of many kinds, and all mean the same.
            return False
        if status.st_mtime != int(written):
            _set_time(self.path, int(written))
        return True

    def checksum(self) -> str:
        """Of its name and content."""
        with _damage_named(self.path), zipfile.ZipFile(self.path) as archive:
            return self._checksum(archive)

    def __len__(self) -> int:
        return len(self._trees())

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Any:
        return self._decode(self._trees()[index], {}, {})

    def write(self, items: Iterable[Any]) -> None:
        self._write((item, {}) for item in items)

    def derive(self, parent: "Archive", change: Callable[[Any], Any]) -> None:
        """Write `change(item)` for each item of `parent`."""

        def changed(tree: Any) -> tuple[Any, _Homes]:
            homes: _Homes = {}
            return change(parent._decode(tree, homes, {})), homes

        self._write(map(changed, parent._trees()))

    def _write(self, items: Iterable[tuple[Any, _Homes]]) -> None:
        with atomic_path(self.path) as draft, zipfile.ZipFile(draft, "w") as archive:
            trees = [self._encode(item, homes, archive) for item, homes in items]
            archive.writestr(_INDEX, json.dumps(trees))
            # Even, as FAT needs, and past, so that no later change can get the same time.
            written = int(time.time()) // 2 * 2 - 2
            archive.comment = f"{self._checksum(archive)} {written}".encode()
        _set_time(self.path, written)
        self._index, self._files = None, {}

    def _checksum(self, archive: zipfile.ZipFile) -> str:
        members = [(own.filename, own.file_size, own.CRC) for own in archive.filelist]
        return hashlib.sha256(json.dumps([self.path.name, members]).encode()).hexdigest()[:32]

    def _trees(self) -> list[Any]:
        if self._index is None:
            with _damage_named(self.path), zipfile.ZipFile(self.path) as archive:
                self._index = json.loads(archive.read(_INDEX))
        return self._index

    def _encode(self, value: Any, homes: _Homes, archive: zipfile.ZipFile) -> Any:
        if isinstance(value, np.ndarray):
            if id(value) not in homes:
                member = f"{len(archive.filelist)}.npy"
                with archive.open(member, "w", force_zip64=True) as file:
                    np.save(file, value, allow_pickle=False)
                homes[id(value)] = value, [self.path.name, member]
            return {"array": homes[id(value)][1]}
        if is_dataclass(value):
            content = {field.name: getattr(value, field.name) for field in fields(value)}
            return self._encode(content, homes, archive) | {"type": type(value).__name__}
        if isinstance(value, dict):
            return {"items": {key: self._encode(v, homes, archive) for key, v in value.items()}}
        if isinstance(value, list):
            return [self._encode(item, homes, archive) for item in value]
        return value

    def _decode(self, tree: Any, homes: _Homes, loaded: dict[tuple[str, str], np.ndarray]) -> Any:
        if isinstance(tree, list):
            return [self._decode(item, homes, loaded) for item in tree]
        if not isinstance(tree, dict):
            return tree
        if "array" in tree:
            name, member = tree["array"]
            if (name, member) not in loaded:
                array = loaded[name, member] = self._array(name, member)
                homes[id(array)] = array, tree["array"]
            return loaded[name, member]
        items = {key: self._decode(value, homes, loaded) for key, value in tree["items"].items()}
        return getattr(structures, tree["type"])(**items) if "type" in tree else items

    def _array(self, name: str, member: str) -> np.ndarray:
        path = self.path.with_name(name)
        with _damage_named(path):
            if name not in self._files:
                self._files[name] = ZippedArrays(path)
            return self._files[name].read(member)


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except FileNotFoundError as error:
        raise UserError(
            f"The cache entry {path} was removed during the run. Run the command again."
        ) from error
    except Exception as error:
        # With another time, the next run reads it through, and makes it again if need be.
        remedy = "Run" if _set_time(path, time.time()) else "Delete it, and run"
        cause = f"cannot be read: {error.strerror}" if isinstance(error, OSError) else "is damaged"
        raise UserError(f"The cache entry {path} {cause}. {remedy} the command again.") from error


def _set_time(path: Path, seconds: float) -> bool:
    with suppress(OSError):
        os.utime(path, (time.time(), seconds))
        return True
    return False
