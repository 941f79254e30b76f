"""The one look-up table of X-Bragg, as `cuda_ops/soil/xbragg.h` reads it."""

from functools import cache

import numpy as np
import torch
from torch import Tensor

SIDE = 128
# Degrees. A permittivity of 44 reaches 38 at an incidence of 70.
MOST_ALPHA = 42.0
_SLOPES = 384


@cache
def bragg_table(device: torch.device) -> Tensor:
    """float32 [SIDE, SIDE], made once and kept on each device."""
    alpha = np.radians(MOST_ALPHA) * np.linspace(0, 1, SIDE)[1:, None] ** 2
    # Closest together near 90 degrees, where rho changes fastest at a small alpha.
    slopes = np.pi / 2 * np.sin(np.linspace(0, np.pi / 2, _SLOPES))
    surface = _Surface(slopes)
    rho = np.full((SIDE - 1, _SLOPES), 0.5)
    for step in range(2, 27):
        rho += np.where(surface.alpha(rho) < alpha, 1, -1) * 0.5**step
    entropy = surface.entropy(rho)
    columns, nodes = np.sqrt(entropy / entropy[:, -1:]), np.linspace(0, 1, SIDE)
    rows = [np.interp(nodes, *pair) for pair in zip(columns, rho, strict=True)]
    return torch.tensor(np.array([np.zeros(SIDE), *rows]), dtype=torch.float32, device=device)


class _Surface:
    """T3 over its first element, for facets tilted by up to `slopes` radians: a 2 x 2 block and
    T33."""

    def __init__(self, slopes: np.ndarray) -> None:
        self._t12, self._t22 = np.sinc(2 * slopes / np.pi), (1 + np.sinc(4 * slopes / np.pi)) / 2

    def alpha(self, rho: np.ndarray) -> np.ndarray:
        first, second, third = self._shares(rho)
        turn = np.arctan2(2 * rho * self._t12, 1 - rho**2 * self._t22) / 2
        return (first - second) * turn + (second + third) * np.pi / 2

    def entropy(self, rho: np.ndarray) -> np.ndarray:
        return -np.sum([p * np.log(p) for p in np.clip(self._shares(rho), 1e-300, 1)], axis=0)

    def _shares(self, rho: np.ndarray) -> list[np.ndarray]:
        t22, span = rho**2 * self._t22, 1 + rho**2
        radius = np.sqrt((1 - t22) ** 2 / 4 + (rho * self._t12) ** 2)
        return [x / span for x in ((1 + t22) / 2 + radius, (1 + t22) / 2 - radius, rho**2 - t22)]
