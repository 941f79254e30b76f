"""Structures as zip files of arrays. Nothing is pickled."""

import hashlib
import json
import os
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geolearn import structures
from geolearn.errors import UserError
from geolearn.io.atomic import atomic_path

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
        self._open: _Reading | None = None

    def kept_open(self) -> "Archive":
        """The same with its file open for as long as it lives, to read many small items."""
        archive = Archive(self.path)
        archive._open = _Reading(self.path)
        return archive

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
        with self._reading() as reading:
            return len(reading.trees)

    def __iter__(self) -> Iterator[Any]:
        with self._reading() as reading:
            yield from (reading.decode(tree, {}, {}) for tree in reading.trees)

    def __getitem__(self, index: int) -> Any:
        with self._reading() as reading:
            return reading.decode(reading.trees[index], {}, {})

    def write(self, items: Iterable[Any]) -> None:
        self._write((item, {}) for item in items)

    def derive(self, parent: "Archive", change: Callable[[Any], Any]) -> None:
        """Write `change(item)` for each item of `parent`."""

        def changed(tree: Any) -> tuple[Any, _Homes]:
            homes: _Homes = {}
            return change(reading.decode(tree, homes, {})), homes

        with parent._reading() as reading:
            self._write(map(changed, reading.trees))

    def _write(self, items: Iterable[tuple[Any, _Homes]]) -> None:
        with atomic_path(self.path) as draft, zipfile.ZipFile(draft, "w") as archive:
            trees = [self._encode(item, homes, archive) for item, homes in items]
            archive.writestr(_INDEX, json.dumps(trees))
            # Even, as FAT needs, and past, so that no later change can get the same time.
            written = int(time.time()) // 2 * 2 - 2
            archive.comment = f"{self._checksum(archive)} {written}".encode()
        _set_time(self.path, written)

    def _checksum(self, archive: zipfile.ZipFile) -> str:
        members = [(own.filename, own.file_size, own.CRC) for own in archive.filelist]
        return hashlib.sha256(json.dumps([self.path.name, members]).encode()).hexdigest()[:32]

    @contextmanager
    def _reading(self) -> Iterator["_Reading"]:
        if self._open:
            yield self._open
        else:
            with closing(_Reading(self.path)) as reading:
                yield reading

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


class _Reading:
    """An archive's index, and those files of it and its parents that were opened so far."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._files: dict[str, zipfile.ZipFile] = {}
        with _damage_named(path):
            self.trees: list[Any] = json.loads(self._file(path.name).read(_INDEX))

    def close(self) -> None:
        for file in self._files.values():
            file.close()

    def decode(self, tree: Any, homes: _Homes, loaded: dict[tuple[str, str], np.ndarray]) -> Any:
        if isinstance(tree, list):
            return [self.decode(item, homes, loaded) for item in tree]
        if not isinstance(tree, dict):
            return tree
        if "array" in tree:
            name, member = tree["array"]
            if (name, member) not in loaded:
                array = loaded[name, member] = self._array(name, member)
                homes[id(array)] = array, tree["array"]
            return loaded[name, member]
        items = {key: self.decode(value, homes, loaded) for key, value in tree["items"].items()}
        return getattr(structures, tree["type"])(**items) if "type" in tree else items

    def _file(self, name: str) -> zipfile.ZipFile:
        if name not in self._files:
            self._files[name] = zipfile.ZipFile(self._path.with_name(name))
        return self._files[name]

    def _array(self, name: str, member: str) -> np.ndarray:
        with _damage_named(self._path.with_name(name)), self._file(name).open(member) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
            # The zip compares its checksum at a member's end.
            if file.read(1):
                raise ValueError(f"{member} is longer than its header says")
            return array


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
