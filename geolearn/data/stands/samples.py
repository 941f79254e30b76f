"""Stands with heights above the ground in place of altitudes, and cylinders cut from them."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from geolearn.data.points.batches import SeedDraw
from geolearn.solvers.points.groups import group_starts, ranges
from geolearn.structures import Piece

_STRIP = 2.0


class StandSample(NamedTuple):
    """V voxels of a stand.

    Attributes:
        points: float32 [V, 3]: x, y and the height above the ground, in metres.
        features: float32 [V, F], not yet standardised.
        label_counts: [V, C]; it has no columns where there are no labels.
        unlabelled: bool [V], where a voxel has points in the core that lack a class.
        pixel_size: in metres.
    """

    points: np.ndarray
    features: np.ndarray
    label_counts: np.ndarray
    unlabelled: np.ndarray
    pixel_size: float

    def selected(self, rows: np.ndarray) -> "StandSample":
        points, features, counts, unlabelled = (own[rows] for own in self[:4])
        return StandSample(points, features, counts, unlabelled, self.pixel_size)


def joined(samples: Sequence[StandSample]) -> StandSample:
    points, features, counts, unlabelled = (
        np.concatenate([s[n] for s in samples]) for n in range(4)
    )
    return StandSample(points, features, counts, unlabelled, samples[0].pixel_size)


def point_heights(piece: Piece) -> np.ndarray:
    """float32 [N]: the height above the ground of each point of a tile, from its voxel's."""
    cloud, voxels = piece.context.cloud, piece.structure.cloud
    ground = voxels.offsets[:, 2] - voxels.attributes["elevation"]
    lift = np.float32(cloud.origin[2] - voxels.origin[2])
    return cloud.offsets[:, 2] + lift - ground[piece.structure.voxel_of_point]


class SortedStand:
    """A sample sorted into strips, so that a cylinder is found without a pass over all of it."""

    def __init__(self, sample: StandSample) -> None:
        strips = np.floor(sample.points[:, 1] / _STRIP).astype(np.float64)
        self._length = 2 * float(abs(sample.points[:, 0]).max(initial=0)) + 1e4
        keys = strips * self._length + sample.points[:, 0]
        order = keys.argsort(kind="stable")
        self.sample, self._keys = sample.selected(order), keys[order]
        self.points, self.label_counts = self.sample.points, self.sample.label_counts
        self.seeds = SeedDraw(self.label_counts)

    def within(self, centre: np.ndarray, radius: float) -> np.ndarray:
        strips = np.arange((centre[1] - radius) // _STRIP, (centre[1] + radius) // _STRIP + 1)
        middles = strips.astype(np.float64) * self._length + centre[0]
        starts, ends = (self._keys.searchsorted(middles + way) for way in (-radius, radius))
        rows = ranges(starts, ends - starts)
        return rows[np.hypot(*(self.points[rows, :2] - centre).T) <= radius]


def covering_cylinders(
    xy: np.ndarray, origin: np.ndarray, radius: float, step: float, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cylinders `step` metres apart over the offsets `xy` [N, 2] from `origin` [2].

    They are tied to the world, so tiles agree on them. One with over `most` points is dealt out
    into several, each of which covers all of it.

    Returns:
        The rows of `xy` in each cylinder in turn; their numbers [S]; and the centres [S, 2].
    """
    places, span = (xy + origin % step) / step, int(np.ceil(radius / step))
    corners = np.floor(places).astype(np.int64)
    rows, keys = [], []
    for shift in product(range(1 - span, span + 1), repeat=2):
        near = np.flatnonzero(np.hypot(*(corners + shift - places).T) * step <= radius)
        x, y = (corners[near] + shift).T
        rows.append(near)
        keys.append((x << 32) + y)
    found, cylinder = np.unique(np.concatenate(keys), return_inverse=True)
    members = np.concatenate(rows)
    order = np.lexsort((members, cylinder))
    members, cylinder = members[order], cylinder[order]
    parts = -(-np.diff(group_starts(cylinder, len(found))) // most)
    part = (parts.cumsum() - parts)[cylinder] + np.arange(len(members)) % parts[cylinder]
    x = (found + 2**31) >> 32
    centres = (np.stack([x, found - (x << 32)], axis=1) * step - origin % step).astype(np.float32)
    return members[part.argsort(kind="stable")], np.bincount(part), centres.repeat(parts, axis=0)
