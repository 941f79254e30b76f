"""A value for each point of a file, in memory that does not grow with the file."""

import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np

from geolearn.io.scratch import scratch_array

_BYTES_IN_MEMORY = 2**24


def file_column(shape: int | tuple[int, int], fill: Any, dtype: Any) -> np.ndarray:
    """As `np.full`, but on disk if large. Use it by rows or `blocks`, and never whole."""
    if np.prod(shape) * np.dtype(dtype).itemsize <= _BYTES_IN_MEMORY:
        return np.full(shape, fill, dtype)
    return scratch_array(shape, fill, dtype).view(_Column)


def blocks(count: int, size: int = 500_000) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


class _Column(np.memmap):
    """Hands its pages back after each use. They would else count as the process's own memory."""

    def __getitem__(self, index: Any) -> Any:
        self._release()
        return self.view(np.ndarray)[index]

    def __setitem__(self, index: Any, values: Any) -> None:
        plain = self.view(np.ndarray)
        if not (isinstance(index, np.ndarray) and index.dtype.kind == "i" and np.ndim(values)):
            plain[index] = values
            self._release()
            return
        # The rows of a tile rise, but may be spread over the whole file.
        stretch = _BYTES_IN_MEMORY // self.strides[0]
        cuts = np.searchsorted(index, np.arange(stretch, len(self), stretch))
        cuts = np.maximum.accumulate(cuts)
        for rows, own in zip(np.split(index, cuts), np.split(values, cuts), strict=True):
            plain[rows] = own
            self._release()

    def _release(self) -> None:
        if (pages := getattr(self, "_mmap", None)) is not None and hasattr(mmap, "MADV_DONTNEED"):
            pages.madvise(mmap.MADV_DONTNEED)
