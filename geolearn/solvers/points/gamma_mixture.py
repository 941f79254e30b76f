"""Heights above the ground as two Gamma densities (Kalinicheva et al., 2022)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import digamma, gammaln, polygamma

_LIFT = 0.01
# Keeps the shape finite where all heights are equal, as on normalised ground.
_LEAST_SPREAD = 1e-3
_LEAST_GAIN, _MOST_ROUNDS = 1e-6, 1000


@dataclass(frozen=True, eq=False)
class GammaMixture:
    """Each array is [2]: for the soil with its lowest plants, and for the rest.

    `scales` are in metres. Heights below zero count as zero, and all are raised by `lift`
    metres, as no Gamma density is of use at zero.
    """

    weights: np.ndarray
    shapes: np.ndarray
    scales: np.ndarray
    lift: float = _LIFT

    @classmethod
    def fit(cls, heights: np.ndarray, border: float | None = 0.5, lift: float = _LIFT) -> Self:
        """The most likely mixture for `heights` [N], by expectation-maximisation.

        Its lower density can go astray: up to the shrubs, with a mean above `border` metres, or
        down to the points at exactly zero. Each is then fitted to its own side of the border.
        """
        start = mixture = cls(np.full(2, 0.5), np.array([0.2, 1.8]), np.array([0.3, 4.0]), lift)
        last = -np.inf
        for _ in range(_MOST_ROUNDS if len(heights) else 0):
            joint = mixture._log_joint(heights)
            each = np.logaddexp(*joint)
            if each.mean() - last < _LEAST_GAIN:
                break
            last, mixture = each.mean(), mixture._refitted(heights, np.exp(joint - each))
        if border is None or 2 * lift < mixture.shapes[0] * mixture.scales[0] <= border:
            return mixture
        return start._refitted(heights, np.stack([heights < border, heights >= border]))

    def log_densities(self, heights: np.ndarray) -> np.ndarray:
        """[2, N], per metre, without the weights."""
        z, shapes, scales = self._lifted(heights), self.shapes[:, None], self.scales[:, None]
        return (shapes - 1) * np.log(z) - z / scales - gammaln(shapes) - shapes * np.log(scales)

    def log_likelihood(self, heights: np.ndarray) -> float:
        """The mean over `heights` [N]."""
        return float(np.logaddexp(*self._log_joint(heights)).mean())

    def _log_joint(self, heights: np.ndarray) -> np.ndarray:
        return np.log(self.weights.clip(min=1e-300))[:, None] + self.log_densities(heights)

    def _refitted(self, heights: np.ndarray, shares: np.ndarray) -> Self:
        """For each height's `shares` [2, N] in the densities. One that has none stays as it is."""
        z, totals = self._lifted(heights), shares.sum(axis=1)
        used = totals > 1e-6
        means, mean_logs = (
            np.where(used, (shares * own).sum(axis=1) / totals.clip(min=1e-6), 1)
            for own in (z, np.log(z))
        )
        spread = (np.log(means) - mean_logs).clip(min=_LEAST_SPREAD)
        shapes = (3 - spread + np.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread)
        for _ in range(5):
            excess = np.log(shapes) - digamma(shapes) - spread
            shapes -= excess / (1 / shapes - polygamma(1, shapes))
        return type(self)(
            totals / len(z),
            np.where(used, shapes, self.shapes),
            np.where(used, means / shapes, self.scales),
            self.lift,
        )

    def _lifted(self, heights: np.ndarray) -> np.ndarray:
        return heights.astype(np.float64).clip(min=0) + self.lift
