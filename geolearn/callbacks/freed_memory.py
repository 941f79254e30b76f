"""Keeping freed memory for the next training step."""

import ctypes
import platform

from lightning import Callback

# Options of glibc's mallopt.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX = -1, -3, -4
_KEEPING = {_TRIM_THRESHOLD: 2**31 - 1, _MMAP_MAX: 0}
# Where its own tuning ends up.
_USUAL = {_TRIM_THRESHOLD: 2**26, _MMAP_THRESHOLD: 2**25, _MMAP_MAX: 2**16}


class KeepFreedMemory(Callback):
    """glibc hands large tensors back to the system, and each step then faults them in again.

    With a row for each point of a scan, that is up to a third of a step on the CPU.
    """

    def on_train_start(self, *_: object) -> None:
        _set(_KEEPING)

    def on_train_end(self, *_: object) -> None:
        _set(_USUAL)

    def on_exception(self, *_: object) -> None:
        _set(_USUAL)


def _set(options: dict[int, int]) -> None:
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        for option, value in options.items():
            library.mallopt(option, value)
        library.malloc_trim(0)
