"""Arrays that are set aside: in memory while they are few, and on disk from then on."""

import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO, TypeVar

import numpy as np

from geolearn.io.scratch import blamed_on_scratch

_Item = TypeVar("_Item")

_BYTES_IN_MEMORY = 16 * 2**20
_BYTES_IN_RUN = 16 * 2**20
_BYTES_IN_PART = 8 * 2**20
_ROWS_BETWEEN_MARKS = 256


def in_blocks(items: Iterable[_Item], size: int) -> Iterator[list[_Item]]:
    rest = iter(items)
    while block := list(islice(rest, size)):
        yield block


class Spill:
    """Its file has no name, so nothing is left of it however the process ends.

    The file is read, not mapped: the pages of a map would count as the process's memory.
    """

    def __init__(self) -> None:
        self._room = _BYTES_IN_MEMORY
        self._file: IO[bytes] | None = None
        self._size = 0
        self._lock = threading.Lock()

    def keep(self, array: np.ndarray) -> "Kept":
        """What gives `array` back, by slices of its rows. It must not change afterwards."""
        array = np.ascontiguousarray(array)
        if array.nbytes <= self._room:
            self._room -= array.nbytes
            return array
        with self._lock, blamed_on_scratch():
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start, rest = self._file.seek(self._size), _bytes_of(array)
            while len(rest):
                rest = rest[self._file.write(rest.data) :]
            self._size += array.nbytes
        return _OnDisk(self, start, array.shape, array.dtype)

    def _fill(self, array: np.ndarray, start: int) -> None:
        assert self._file is not None
        with self._lock:
            self._file.seek(start)
            rest = _bytes_of(array)
            while len(rest):
                count = self._file.readinto(rest.data)  # type: ignore[attr-defined]
                assert count
                rest = rest[count:]


class _OnDisk:
    __slots__ = ("_dtype", "_shape", "_spill", "_start")

    def __init__(self, spill: Spill, start: int, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._spill, self._start, self._shape, self._dtype = spill, start, shape, dtype

    def __len__(self) -> int:
        return self._shape[0]

    def __getitem__(self, rows: slice) -> np.ndarray:
        first, end, _ = rows.indices(len(self))
        array = np.empty((max(end - first, 0), *self._shape[1:]), self._dtype)
        if array.size:
            self._spill._fill(array, self._start + first * array.nbytes // len(array))
        return array


Kept = np.ndarray | _OnDisk


class SortedRows:
    """Any number of rows, given back by rising keys; equal ones stay in the order they came in.

    Rows are sorted in runs that fit in memory. Every so many keys of a run are kept as marks,
    which tell where in it a range of keys lies.
    """

    def __init__(self) -> None:
        self._spill = Spill()
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._runs: list[tuple[np.ndarray, Kept, Kept]] = []
        self._count = self._widest = 0

    def add(self, keys: np.ndarray, rows: np.ndarray) -> None:
        """`keys` is bytes [N] of any width; `rows` [N] has the same dtype in each call."""
        self._waiting.append((keys, rows))
        self._count += len(rows)
        self._widest = max(self._widest, keys.itemsize + rows.itemsize)
        if self._count * self._widest >= _BYTES_IN_RUN:
            self._end_run()

    def parts(self, whole: bool = False) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Keys and rows, a few megabytes at a time or all as one. No key is in two parts."""
        self._end_run()
        if not self._runs:
            return
        marks = np.sort(np.concatenate([own for own, _, _ in self._runs]))
        step = max(_BYTES_IN_PART // (self._widest * _ROWS_BETWEEN_MARKS), 1)
        bounds = [] if whole else np.unique(marks[step::step]).tolist()
        for low, high in zip([b"", *bounds], [*bounds, None], strict=True):
            keys, rows = _sorted([_between(*run, low, high) for run in self._runs])
            if len(keys):
                yield keys, rows

    def _end_run(self) -> None:
        if self._count:
            keys, rows = _sorted(self._waiting)
            marks = keys[::_ROWS_BETWEEN_MARKS].copy()
            self._runs.append((marks, self._spill.keep(keys), self._spill.keep(rows)))
        self._waiting, self._count = [], 0


def _between(
    marks: np.ndarray, keys: Kept, rows: Kept, low: bytes, high: bytes | None
) -> tuple[np.ndarray, np.ndarray]:
    """A run's keys and rows from `low` on, and below `high`."""
    start = max(int(marks.searchsorted(low)) - 1, 0) * _ROWS_BETWEEN_MARKS
    near = keys[start : None if high is None else marks.searchsorted(high) * _ROWS_BETWEEN_MARKS]
    first, end = near.searchsorted(low), len(near) if high is None else near.searchsorted(high)
    return near[first:end].copy(), rows[start + first : start + end]


def _sorted(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    keys, rows = map(np.concatenate, zip(*parts, strict=True))
    parts.clear()
    order = keys.argsort(kind="stable")
    return keys.take(order), rows.take(order)


def _bytes_of(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1).view(np.uint8)
