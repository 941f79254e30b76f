"""A sample of a large file, for what stands between a tile and its cameras."""

from functools import cached_property

import numpy as np

from geolearn.structures import PointCloud

_MOST_POINTS = 3_000_000


class Surroundings:
    """Of a file of `count` points. A tile gets `most` of them."""

    def __init__(self, count: int, most: int) -> None:
        self._share, self._most = _MOST_POINTS / count, most
        self._rng = np.random.default_rng(0)
        self._parts: list[np.ndarray] = []

    def add(self, xyz: np.ndarray) -> None:
        self._parts.append(xyz[self._rng.random(len(xyz)) < self._share])

    def around(self, tile: PointCloud) -> PointCloud | None:
        """After all were added: points outside the `tile`, ever fewer with distance."""
        offsets = (self._points - tile.origin).astype(np.float32)
        low, high = tile.offsets[:, :2].min(axis=0), tile.offsets[:, :2].max(axis=0)
        gaps = np.square(offsets[:, :2] - offsets[:, :2].clip(low, high)).sum(axis=1)
        outside = np.flatnonzero(gaps)
        if len(outside) > self._most:
            # As if from the tile's middle, or a thin rim would take them all.
            keys = (gaps[outside] + np.square(high - low).sum() / 4) * self._rng.random(
                len(outside)
            )
            outside = outside[keys.argpartition(self._most)[: self._most]]
        return PointCloud(tile.origin, offsets[outside]) if len(outside) else None

    @cached_property
    def _points(self) -> np.ndarray:
        parts, self._parts = self._parts, []
        return np.concatenate(parts)
