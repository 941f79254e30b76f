"""Means and standard deviations of data that arrives in parts."""

import numpy as np


class Moments:
    """Statistics of each column over all the rows added."""

    def __init__(self) -> None:
        self._count = 0
        self._mean: np.ndarray = np.zeros(())
        self._squares: np.ndarray = np.zeros(())

    def add(self, rows: np.ndarray) -> None:
        """Take `rows` [N, C]. Parts are centred first, so a large mean costs no precision."""
        mean = rows.sum(axis=0, dtype=np.float64) / max(len(rows), 1)
        share = len(rows) / max(self._count + len(rows), 1)
        between = (mean - self._mean) ** 2 * self._count * share
        self._squares = self._squares + np.square(rows - mean).sum(axis=0) + between
        self._mean = self._mean + (mean - self._mean) * share
        self._count += len(rows)

    def named(self, prefix: str) -> dict[str, np.ndarray]:
        """float32 [C] `<prefix>_mean` and `<prefix>_scale`; a constant column has scale 1."""
        deviation = np.sqrt(self._squares / max(self._count, 1))
        return {
            f"{prefix}_mean": self._mean.astype(np.float32),
            f"{prefix}_scale": np.where(deviation > 1e-6, deviation, 1).astype(np.float32),
        }
