"""Batches of cylinders: random ones to train on, and otherwise all that cover a tile."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from geolearn.data.module import Batch
from geolearn.data.moments import Moments, Standardiser
from geolearn.data.points import batches
from geolearn.data.points.batches import LabelledStructure, TrainingTiles
from geolearn.data.stands.samples import SortedStand, StandSample, covering_cylinders, joined
from geolearn.errors import UserError, require_positive
from geolearn.solvers.points.channels import COMPUTED, channel_names
from geolearn.solvers.points.gamma_mixture import GammaMixture
from geolearn.solvers.points.ground_grid import GroundGrid, pixel_size_for
from geolearn.solvers.points.groups import count_labels
from geolearn.solvers.points.terrain import heights_over
from geolearn.solvers.stands.layers import TALLEST
from geolearn.structures import PointCloud, VoxelCloud

# The label of a point in a tile's margin, whereas one that merely has no class is IGNORED.
OUTSIDE = -2
_HEIGHTS_TO_FIT_ON = 60_000
# In metres.
_SMOOTH_CELL, _ROUGH = 2.0, 0.3
_MIXTURE = ("weights", "shapes", "scales")


@dataclass(kw_only=True, eq=False)
class CylinderBatches(Standardiser):
    """Settings of the sampling and the augmentation.

    Attributes:
        features: computed attributes that the network sees, beside what is read from the files.
        radius: of a cylinder, in metres.
        stride: between the cylinders that cover a tile, in radii; at most 1.4.
        max_points: most voxels that the network gets at once. Training draws so many from a
            fuller cylinder, and prediction deals them out into several.
        size: cylinders in a training batch.
        max_steps: most batches in an epoch, which otherwise covers the training data once.
        noise: on the standardised features.
    """

    features: list[str] = field(default_factory=lambda: list(COMPUTED))
    radius: float = 5.0
    stride: float = 1.0
    max_points: int = 16_384
    size: int = 5
    max_steps: int = 200
    noise: float = 0.01

    def __post_init__(self) -> None:
        counts = ("radius", "stride", "max_points", "size", "max_steps")
        require_positive(**{name: getattr(self, name) for name in counts}, noise=self.noise or None)
        if self.stride > 1.4:
            raise ValueError(
                f"stride must be 1.4 at most, or points are left out, not {self.stride}"
            )
        batches.require_computed(self.features)
        # In metres, if the user has set it.
        self.pixel_size: float | None = None

    def model_arguments(self, attributes: list[str]) -> dict[str, Any]:
        return {"in_channels": len(self.feature_names(attributes))}

    def feature_names(self, attributes: list[str]) -> list[str]:
        return [*channel_names(self.features + attributes), "relief"]

    def fit(self, count: int, load: Callable[[int], LabelledStructure]) -> None:
        self._tiles = TrainingTiles(count, lambda index: SortedStand(self.labelled(load(index))))
        sizes: list[int] = []

        def samples() -> Iterator[StandSample]:
            for tile in self._tiles.survey():
                some = tile.points[:: len(tile.points) // 10 + 1, :2]
                sizes.extend(len(tile.within(centre, self.radius)) for centre in some)
                yield tile.sample

        self.fit_on(samples(), count)
        self._usual_size = min(float(np.mean(sizes)), self.max_points)

    def fit_on(self, samples: Iterable[StandSample], count: int) -> None:
        """Learn the normalisation and the `mixture`. `seen` keeps some voxels of all `count`."""
        features, rng, kept = Moments(), np.random.default_rng(0), []
        for sample in samples:
            features.add(sample.features)
            some = rng.permutation(len(sample.points))[: _HEIGHTS_TO_FIT_ON // count + 1]
            kept.append(sample.selected(some))
        self.seen = joined(kept)
        mixture = GammaMixture.fit(self.seen.points[:, 2])
        self.normalisation = features.named("feature") | {n: getattr(mixture, n) for n in _MIXTURE}

    @property
    def mixture(self) -> GammaMixture:
        weights, shapes, scales = (self.normalisation[name] for name in _MIXTURE)
        return GammaMixture(weights, shapes, scales)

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
            sample.points[:, :2] -= centre
            samples.append(sample)
        return self.batch_of(samples, rng)

    def batch_of(self, samples: Sequence[StandSample], rng: np.random.Generator | None) -> Batch:
        """Cylinders around the origin. With `rng`, they are shuffled and altered.

        `cells` [V] number the pixels of as many squares of `side` pixels, one for each.
        """
        if rng:
            samples = [
                s.selected(rng.permutation(len(s.points))[: self.max_points]) for s in samples
            ]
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
        points, features = self._inputs(voxels)
        rows, sizes, centres = covering_cylinders(
            points[:, :2],
            voxels.cloud.origin[:2],
            self.radius,
            self.stride * self.radius,
            self.max_points,
        )
        return _tensors(
            points=points,
            features=self.standardised(features, "feature"),
            cylinders=_tensors(rows=rows, sizes=sizes, centres=centres, radius=self.radius),
            element_of_point=voxels.voxel_of_point.astype(np.int64),
        )

    def sample(self, voxels: VoxelCloud) -> StandSample:
        points, features = self._inputs(voxels)
        size = self.pixel_size or pixel_size_for(voxels.cloud.offsets[voxels.voxel_of_point])
        counts, unlabelled = np.zeros((len(points), 0), np.int64), np.zeros(len(points), bool)
        return StandSample(points, features, counts, unlabelled, size)

    def labelled(self, tile: LabelledStructure) -> StandSample:
        sample, voxel = self.sample(tile.structure), tile.structure.voxel_of_point
        sample.unlabelled[voxel[(tile.labels < 0) & (tile.labels != OUTSIDE)]] = True
        counts = count_labels(tile.labels, tile.class_count, voxel, len(sample.points))
        return sample._replace(label_counts=counts.astype(np.int32))

    def _inputs(self, voxels: VoxelCloud) -> tuple[np.ndarray, np.ndarray]:
        """The `points` and `features` of a `StandSample`."""
        if not isinstance(voxels, VoxelCloud) or "elevation" not in voxels.cloud.attributes:
            raise UserError("This model needs heights. Keep Voxelize and Elevation in preprocess.")
        cloud = voxels.cloud
        heights = cloud.attributes["elevation"].clip(-1, TALLEST)
        features = np.column_stack([batches.voxel_channels(voxels, self.features), _relief(cloud)])
        return np.column_stack([cloud.offsets[:, :2], heights]), features


def _relief(cloud: PointCloud) -> np.ndarray:
    """[V]: how far the terrain rises above a smoother one, as it does over dense low plants."""
    ground = cloud.offsets.copy()
    ground[:, 2] -= cloud.attributes["elevation"]
    return np.tanh(heights_over(ground, np.arange(len(ground)), _SMOOTH_CELL) / _ROUGH)


def _tensors(**values: Any) -> Batch:
    return {k: torch.from_numpy(v) if isinstance(v, np.ndarray) else v for k, v in values.items()}
