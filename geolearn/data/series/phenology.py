"""How simulated crops grow, and what optical and radar sensors see of them."""

from dataclasses import dataclass

import numpy as np

# Reflectance in blue, green, red, red edge, near and short-wave infrared.
_SOIL = np.array([0.08, 0.11, 0.15, 0.19, 0.24, 0.32])
_LEAF = np.array([0.03, 0.07, 0.035, 0.17, 0.45, 0.17])
_BLOSSOM = np.array([0.0, 0.06, 0.07, 0.06, 0.02, 0.0])


@dataclass(frozen=True)
class Crop:
    """Days count from the first of October; `next_crops` are the usual successors, by weight."""

    groups: tuple[str, str]
    green_up: int
    ripening: int
    cover: float
    radar_db: float
    next_crops: dict[str, float]
    blossom: int | None = None
    mown: bool = False


_WINTER, _SUMMER, _GRASS = ("arable", "winter"), ("arable", "summer"), ("grassland", "grass")
# Wheat and barley, maize and soybean, and ley and meadow look alike: their pasts tell them apart.
CROPS = {
    "wheat": Crop(_WINTER, 150, 265, 0.9, -1.0, {"barley": 6, "maize": 3, "beet": 1}),
    "barley": Crop(_WINTER, 143, 255, 0.88, -0.3, {"rapeseed": 6, "maize": 2, "ley": 1}),
    "rapeseed": Crop(_WINTER, 40, 260, 0.85, 4.0, {"wheat": 1}, blossom=200),
    "maize": Crop(_SUMMER, 245, 350, 0.9, 3.0, {"soybean": 5, "wheat": 3, "maize": 1}),
    "soybean": Crop(_SUMMER, 254, 344, 0.92, 2.2, {"wheat": 3, "maize": 1}),
    "beet": Crop(_SUMMER, 232, 385, 0.95, 4.5, {"wheat": 1}),
    "ley": Crop(_GRASS, 10, 420, 0.8, -0.5, {"ley": 3, "maize": 2}, mown=True),
    "meadow": Crop(_GRASS, -30, 420, 0.74, -0.2, {"meadow": 1}, mown=True),
}


class Field:
    """One season of a crop, `lateness` days behind its usual dates, on `pixels` pixels."""

    def __init__(self, crop: Crop, lateness: float, pixels: int, rng: np.random.Generator) -> None:
        self._crop, self._lateness = crop, lateness
        self._dates = np.array([crop.green_up, crop.ripening]) + lateness + rng.normal(0, 7, 2)
        self._vigour = crop.cover * rng.uniform(0.85, 1.1) * rng.normal(1, 0.05, pixels)
        self._cuts = rng.uniform(210, 340, 2 * crop.mown)

    def cover(self, days: np.ndarray) -> np.ndarray:
        """[dates, 1, pixels]: the share of the ground under leaves."""
        green_up, ripening = self._dates
        grown = 1 / (1 + np.exp((green_up - days) / 14)) / (1 + np.exp((days - ripening) / 8))
        for cut in self._cuts:
            grown *= 1 - 0.5 * (days >= cut) * np.exp(-np.abs(days - cut) / 15)
        return grown[:, None, None] * self._vigour

    def reflectance(self, days: np.ndarray, soil: float) -> np.ndarray:
        """[dates, 6, pixels], on ground that is `soil` times as bright as usual."""
        cover = self.cover(days)
        optical = soil * _SOIL[:, None] * (1 - cover) + _LEAF[:, None] * cover
        if self._crop.blossom:
            in_flower = np.exp(-(((days - self._crop.blossom - self._lateness) / 14) ** 2))
            optical += in_flower[:, None, None] * _BLOSSOM[:, None]
        return optical

    def backscatter(self, days: np.ndarray, wetness: np.ndarray) -> np.ndarray:
        """[dates, 2, pixels]: VV and VH in decibels. Wet bare soil adds `wetness` [dates, 1, 1]."""
        cover = self.cover(days)
        dry = np.array([[-12], [-21]]) + (self._crop.radar_db + np.array([[0], [4]])) * cover
        return dry + wetness * (1 - 0.6 * cover)


def cloudiness(days: np.ndarray) -> np.ndarray:
    """The chance of cloud on each of the `days`."""
    return 0.4 + 0.25 * np.cos(2 * np.pi * (days - 100) / 365)
