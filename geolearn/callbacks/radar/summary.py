"""What the report needs of a scene that is only ever seen in blocks."""

import numpy as np

from geolearn.ops import VALIDITY_NAMES
from geolearn.structures import Grid

_PREVIEW_SIDE = 900


class Statistics:
    """Of the values that are not NaN."""

    def __init__(self) -> None:
        self.count, self.total, self.least, self.most = 0, 0.0, np.inf, -np.inf

    def add(self, values: np.ndarray) -> None:
        values = values[~np.isnan(values)]
        self.count += len(values)
        self.total += values.sum(dtype=np.float64)
        self.least = min(self.least, values.min(initial=np.inf))
        self.most = max(self.most, values.max(initial=-np.inf))

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else np.nan


class SceneSummary:
    """Counts of all the pixels, and every `stride`-th of them in `t3` [9, h, w] and `maps`.

    Attributes:
        known: pixels with data.
        reasons: pixels by their code of validity, where there is such a map.
    """

    def __init__(self, grid: Grid, names: tuple[str, ...]) -> None:
        self.grid, self.stride = grid, -(-max(grid.height, grid.width) // _PREVIEW_SIDE)
        shape = -(-grid.height // self.stride), -(-grid.width // self.stride)
        self.t3 = np.empty((9, *shape), np.float32)
        self.maps = {name: np.empty(shape, np.float32) for name in names}
        self.statistics = {name: Statistics() for name in names if name != "validity"}
        self.reasons = dict.fromkeys(VALIDITY_NAMES, 0) if "validity" in names else {}
        self.known = 0

    def add(self, row: int, column: int, t3: np.ndarray, maps: dict[str, np.ndarray]) -> None:
        self.known += int(np.count_nonzero(~np.isnan(t3[0])))
        for name, statistics in self.statistics.items():
            statistics.add(maps[name])
        for code in self.reasons:
            self.reasons[code] += int(np.count_nonzero(maps["validity"] == code))
        top, left = -(-row // self.stride), -(-column // self.stride)
        for preview, block in [(self.t3, t3), *((self.maps[n], maps[n]) for n in self.maps)]:
            kept = block[
                ..., -row % self.stride :: self.stride, -column % self.stride :: self.stride
            ]
            preview[..., top : top + kept.shape[-2], left : left + kept.shape[-1]] = kept
