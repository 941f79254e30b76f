"""Means and standard deviations of data that arrives in parts."""

from typing import Any

import numpy as np
import torch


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


class Standardiser:
    """Holds what `Moments.named` gave in `normalisation`, which goes into checkpoints."""

    normalisation: dict[str, np.ndarray]

    def standardised(self, values: np.ndarray, prefix: str) -> np.ndarray:
        mean, scale = (self.normalisation[f"{prefix}_{name}"] for name in ("mean", "scale"))
        return (values - mean) / scale

    def state_dict(self) -> dict[str, Any]:
        return {name: torch.from_numpy(values) for name, values in self.normalisation.items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.normalisation = {name: values.cpu().numpy() for name, values in state.items()}
