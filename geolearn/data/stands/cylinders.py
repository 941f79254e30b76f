"""Stands as vertical cylinders, with heights above the ground in place of altitudes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import torch

from geolearn.data.module import Batch
from geolearn.data.moments import Moments, Standardiser
from geolearn.data.points import batches
from geolearn.data.points.batches import LabelledStructure, SeedDraw, TrainingTiles
from geolearn.errors import UserError, require_positive
from geolearn.solvers.points.channels import COMPUTED, channel_names
from geolearn.solvers.points.gamma_mixture import GammaMixture
from geolearn.solvers.points.ground_grid import GroundGrid, pixel_size_for
from geolearn.solvers.points.groups import column_numbers, count_labels, group_starts, ranges
from geolearn.solvers.stands.layers import TALLEST
from geolearn.structures import Piece, VoxelCloud

# The label of a point in a tile's margin, whereas one that merely has no class is IGNORED.
OUTSIDE = -2
_HEIGHTS_TO_FIT_ON, _HEIGHTS_PER_TILE = 100_000, 5000
_STRIP = 2.0
_MIXTURE = ("weights", "shapes", "scales")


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


class _TrainingTile:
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


@dataclass(kw_only=True, eq=False)
class CylinderBatches(Standardiser):
    """Settings of the sampling and the augmentation.

    Attributes:
        features: computed attributes that the network sees, beside what is read from the files.
        radius: of a cylinder, in metres.
        step: between the cylinders that cover a tile, in radii; at most 1.4.
        points: most voxels that the network gets at once. Training draws so many from a fuller
            cylinder, and prediction deals them out into several.
        size: cylinders in a training batch.
        max_steps: most batches in an epoch, which otherwise covers the training data once.
        noise: on the standardised features.
    """

    features: list[str] = field(default_factory=lambda: list(COMPUTED))
    radius: float = 5.0
    step: float = 1.0
    points: int = 16_384
    size: int = 5
    max_steps: int = 200
    noise: float = 0.01

    def __post_init__(self) -> None:
        counts = ("radius", "step", "points", "size", "max_steps")
        require_positive(**{name: getattr(self, name) for name in counts}, noise=self.noise or None)
        if self.step > 1.4:
            raise ValueError(f"step must be 1.4 at most, or points are left out, not {self.step}")
        batches.require_computed(self.features)
        # In metres, if the user has set it.
        self.pixel_size: float | None = None

    def model_arguments(self, attributes: list[str]) -> dict[str, Any]:
        return {"in_channels": len(self.feature_names(attributes))}

    def feature_names(self, attributes: list[str]) -> list[str]:
        return channel_names(self.features + attributes)

    def fit(self, count: int, load: Callable[[int], LabelledStructure]) -> None:
        self._tiles = TrainingTiles(count, lambda index: _TrainingTile(self.labelled(load(index))))
        self.seen = self.fit_on(tile.sample for tile in self._tiles.survey())

    def fit_on(self, samples: Iterable[StandSample]) -> StandSample:
        """Learn the normalisation and the `mixture`. Returns a share of each sample, as one."""
        features, rng, kept, sizes = Moments(), np.random.default_rng(0), [], []
        for sample in samples:
            features.add(sample.features)
            kept.append(sample.selected(rng.permutation(len(sample.points))[:_HEIGHTS_PER_TILE]))
            sizes.append(len(sample.points) * min(1, self._area() / _covered(sample)))
            if sum(len(own.points) for own in kept) > 2 * _HEIGHTS_TO_FIT_ON:
                kept = [joined(kept).selected(np.s_[::2])]  # type: ignore[arg-type]
        seen = joined(kept)
        mixture = GammaMixture.fit(seen.points[:, 2])
        self._usual_size = min(float(np.mean(sizes)), self.points)
        self.normalisation = features.named("feature") | {n: getattr(mixture, n) for n in _MIXTURE}
        return seen

    @property
    def mixture(self) -> GammaMixture:
        return GammaMixture(*(self.normalisation[name] for name in _MIXTURE))

    def steps_per_epoch(self) -> int:
        return self._tiles.steps(self.size * self._usual_size, self.max_steps)

    def training_batch(self, rng: np.random.Generator) -> Batch:
        samples = []
        for tile in self._tiles.draw(self.size, rng):
            # Off the seed, or the middle of a cylinder would give its rare class away.
            centre = tile.points[tile.seeds(1, rng)[0], :2] + self.radius * rng.uniform(
                -0.6, 0.6, 2
            )
            sample = tile.sample.selected(tile.within(centre, self.radius))
            samples.append(sample._replace(points=sample.points - np.float32([*centre, 0])))
        return self.batch_of(samples, rng)

    def batch_of(self, samples: Sequence[StandSample], rng: np.random.Generator | None) -> Batch:
        """Cylinders around the origin. With `rng`, they are shuffled and altered.

        `cells` [V] number the pixels of as many squares of `side` pixels, one for each.
        """
        if rng:
            samples = [s.selected(rng.permutation(len(s.points))[: self.points]) for s in samples]
        side = max(int(2 * abs(s.points[:, :2]).max() / s.pixel_size) + 3 for s in samples)
        cells = []
        for number, sample in enumerate(samples):
            middle = sample.pixel_size * rng.uniform(-0.5, 0.5, 2) if rng else (0, 0)
            grid = GroundGrid.around(middle, sample.pixel_size, side)
            cells.append(grid.cells(sample.points) + number * len(grid))
        sizes = np.array([len(sample.points) for sample in samples])
        points, features, counts, unlabelled, _ = joined(samples)
        features = self.standardised(features, "feature")
        if rng:
            points[:, 0] *= rng.choice([-1, 1], len(sizes)).repeat(sizes)
            batches.turn(points, rng.uniform(0, 2 * np.pi, len(sizes)).repeat(sizes))
            features += self.noise * rng.standard_normal(features.shape, np.float32).clip(-3, 3)
        return _tensors(
            inputs=_tensors(points=points, features=features, sizes=sizes),
            label_counts=counts,
            unlabelled=unlabelled,
            cells=np.concatenate(cells),
            side=side,
            log_densities=self.mixture.log_densities(points[:, 2]).T.astype(np.float32),
        )

    def whole_batch(self, tile: LabelledStructure) -> Batch:
        """`cylinders` cover the voxels: each has `sizes` of the `rows`, around its centre."""
        voxels: VoxelCloud = tile.structure
        points, features = self.sample(voxels)[:2]
        rows, sizes, centres = self._cover(points[:, :2], voxels.cloud.origin[:2])
        return _tensors(
            points=points,
            features=self.standardised(features, "feature"),
            cylinders=_tensors(rows=rows, sizes=sizes, centres=centres, radius=self.radius),
            element_of_point=voxels.voxel_of_point.astype(np.int64),
        )

    def sample(self, voxels: VoxelCloud) -> StandSample:
        if not isinstance(voxels, VoxelCloud) or "elevation" not in voxels.cloud.attributes:
            raise UserError("This model needs heights. Keep Voxelize and Elevation in preprocess.")
        cloud = voxels.cloud
        heights = cloud.attributes["elevation"].clip(-1, TALLEST)
        return StandSample(
            np.column_stack([cloud.offsets[:, :2], heights]),
            batches.voxel_channels(voxels, self.features),
            np.zeros((len(cloud), 0), np.int64),
            np.zeros(len(cloud), bool),
            self.pixel_size or pixel_size_for(cloud.offsets[voxels.voxel_of_point]),
        )

    def labelled(self, tile: LabelledStructure) -> StandSample:
        sample, voxel = self.sample(tile.structure), tile.structure.voxel_of_point
        sample.unlabelled[voxel[(tile.labels < 0) & (tile.labels != OUTSIDE)]] = True
        counts = count_labels(tile.labels, tile.class_count, voxel, len(sample.points))
        return sample._replace(label_counts=counts.astype(np.int32))

    def _area(self) -> float:
        return np.pi * self.radius**2

    def _cover(self, xy: np.ndarray, origin: np.ndarray) -> tuple[np.ndarray, ...]:
        """The centres lie on a grid that is tied to the world, so tiles agree on it."""
        step, span = self.step * self.radius, int(np.ceil(1 / self.step))
        places = (xy + origin % step) / step
        corners = np.floor(places).astype(np.int64)
        rows, keys = [], []
        for shift in product(range(1 - span, span + 1), repeat=2):
            near = np.flatnonzero(np.hypot(*(corners + shift - places).T) * self.step <= 1)
            x, y = (corners[near] + shift).T
            rows, keys = [*rows, near], [*keys, (x << 32) + y]
        found, cylinder = np.unique(np.concatenate(keys), return_inverse=True)
        members = np.concatenate(rows)
        order = np.lexsort((members, cylinder))
        members, cylinder = members[order], cylinder[order]
        starts = group_starts(cylinder, len(found))
        hands = -(-np.diff(starts) // self.points)
        hand = (hands.cumsum() - hands)[cylinder] + np.arange(len(members)) % hands[cylinder]
        x = (found + 2**31) >> 32
        centres = np.stack([x, found - (x << 32)], axis=1) * step - origin % step
        dealt = members[hand.argsort(kind="stable")]
        return dealt, np.bincount(hand), centres.repeat(hands, axis=0).astype(np.float32)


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


def _covered(sample: StandSample) -> float:
    """About how many square metres it covers."""
    side = 4 * sample.pixel_size
    return max(column_numbers(sample.points, side)[1], 1) * side**2


def _tensors(**values: Any) -> Batch:
    return {k: torch.from_numpy(v) if isinstance(v, np.ndarray) else v for k, v in values.items()}
