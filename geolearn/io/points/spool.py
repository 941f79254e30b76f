"""Chunks of points that wait on disk."""

import pickle
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geolearn.io.points.file import Columns
from geolearn.io.scratch import blamed_on_scratch

# Beside the attributes of a chunk, under a name that no field has.
XYZ = "\0xyz"


class Spool:
    """At `path`, in a scratch folder, which no other user can reach."""

    def __init__(self, path: Path) -> None:
        self._path, self._chunks = path, 0
        self.points = 0

    def append(self, chunk: Columns) -> None:
        with blamed_on_scratch(), self._path.open("ab") as file:
            pickle.dump(chunk, file, pickle.HIGHEST_PROTOCOL)
        self._chunks += 1
        self.points += len(chunk[XYZ])

    def drain(self) -> Iterator[Columns]:
        if self._chunks:
            with self._path.open("rb") as file:
                yield from (pickle.load(file) for _ in range(self._chunks))
            self._path.unlink()


def select(columns: Columns, which: np.ndarray) -> Columns:
    return {name: values[which] for name, values in columns.items()}
