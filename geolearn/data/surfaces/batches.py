"""What a surface model's batches have in common."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from geolearn.data.module import Batch
from geolearn.io.scratch import blamed_on_scratch
from geolearn.structures import Mesh


class WholeScan:
    """A scan after its steps, with its mesh if known. Lightning leaves it on the CPU."""

    def __init__(self, structure: Any, truth: Mesh | None) -> None:
        self.structure, self.truth = structure, truth


class SurfaceBatches(ABC):
    """Turns scans into one model's input."""

    steps_per_scan: float

    @abstractmethod
    def targets(self, structure: Any, truth: Mesh) -> dict[str, np.ndarray]:
        """What is to be learnt of a scan. It is cached, and may depend on no setting."""

    @abstractmethod
    def fit(self, scans: Iterable[tuple[Any, dict[str, np.ndarray]]]) -> None:
        """Take in each training scan with its targets."""

    @abstractmethod
    def training_batch(self, rng: np.random.Generator) -> Batch: ...

    def whole_batch(self, structure: Any) -> Batch:
        """What the model needs beside the `WholeScan`."""
        return {}

    def model_arguments(self) -> dict[str, Any]:
        return {}

    def feature_names(self) -> dict[str, list[str]]:
        return {}


def pooled(parts: Iterable[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The arrays of each name, joined in a scratch file, as they may not fit in memory."""
    files: dict[str, Any] = {}
    rows: dict[str, np.dtype] = {}
    try:
        with blamed_on_scratch():
            for part in parts:
                for name, values in part.items():
                    if name not in files:
                        files[name] = tempfile.TemporaryFile()  # noqa: SIM115
                        rows[name] = np.dtype((values.dtype, values.shape[1:]))
                    # Not tofile, which can lose the end of a write to a full disk without a word.
                    files[name].write(values.tobytes())
                    files[name].flush()
            return {
                name: np.asarray(np.memmap(file, rows[name], "r")) for name, file in files.items()
            }
    finally:
        for file in files.values():
            with suppress(OSError):
                file.close()
