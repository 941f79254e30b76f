"""Structures as zip files of arrays. Nothing is pickled."""

import json
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geolearn import structures
from geolearn.io.atomic import atomic_path

_INDEX = "index.json"
# By the id of an array, which is kept so that the id stays its own: its archive and member.
_Homes = dict[int, tuple[np.ndarray, list[str]]]


class Archive:
    """A sequence of structures in one file, read one at a time.

    An archive derived from another refers to the arrays that they share, rather than holding
    them again. Both must then lie in one folder.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._open: tuple[zipfile.ZipFile, list[Any]] | None = None

    def kept_open(self) -> "Archive":
        """The same with its file open for as long as it lives, to read many small items."""
        archive = Archive(self.path)
        archive._open = zipfile.ZipFile(self.path), self._trees()
        return archive

    def is_whole(self) -> bool:
        try:
            with zipfile.ZipFile(self.path) as archive:
                return _INDEX in archive.namelist() and archive.testzip() is None
        except Exception:  # Damage shows as errors of many kinds, and all mean the same.
            return False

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

    def _trees(self) -> list[Any]:
        if self._open:
            return self._open[1]
        with zipfile.ZipFile(self.path) as archive:
            return json.loads(archive.read(_INDEX))

    def _zip(self, name: str) -> AbstractContextManager[zipfile.ZipFile]:
        if self._open and name == self.path.name:
            return nullcontext(self._open[0])
        return zipfile.ZipFile(self.path.with_name(name))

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
                with self._zip(name) as zipped, zipped.open(member) as f:
                    array = loaded[name, member] = np.lib.format.read_array(f, allow_pickle=False)
                homes[id(array)] = array, tree["array"]
            return loaded[name, member]
        items = {key: self._decode(value, homes, loaded) for key, value in tree["items"].items()}
        return getattr(structures, tree["type"])(**items) if "type" in tree else items
