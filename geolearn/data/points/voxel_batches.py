"""Batches of tiles for a sparse U-Net: random cylinders to train on, whole tiles otherwise."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geolearn.data.module import Batch
from geolearn.data.moments import Moments, Standardiser
from geolearn.data.points import batches
from geolearn.data.points.batches import LabelledStructure, TrainingTiles
from geolearn.data.points.grid_batch import GridSample, grid_batch
from geolearn.data.views.sampling import PhotoSampling
from geolearn.errors import UserError, require_positive, require_share
from geolearn.solvers.points.channels import COMPUTED, channel_names
from geolearn.solvers.points.groups import count_labels
from geolearn.structures import VoxelCloud


class _TrainingTile:
    def __init__(self, sample: GridSample) -> None:
        self.sample, self.points, self.label_counts = sample, sample.places, sample.label_counts
        self.seeds = batches.SeedDraw(self.label_counts)


@dataclass(kw_only=True, eq=False)
class VoxelBatches(Standardiser):
    """Settings of the sampling and the augmentation.

    Attributes:
        features: computed attributes that the network sees, beside what is read from the files.
        voxel_spacings: side of the network's voxels, in spacings of the tile's voxels.
        size: cylinders in a training batch.
        max_voxels: most voxels in a cylinder.
        max_steps: most batches in an epoch, which otherwise covers the training data once.
        scaling: a cylinder's lengths are scaled by up to this share, up or down.
        photos: for a model that also takes photographs.
    """

    features: list[str] = field(default_factory=lambda: list(COMPUTED))
    voxel_spacings: float = 1.25
    size: int = 6
    max_voxels: int = 4000
    max_steps: int = 50
    scaling: float = 0.25
    photos: PhotoSampling | None = None

    def __post_init__(self) -> None:
        counts = ("voxel_spacings", "size", "max_voxels", "max_steps")
        require_positive(**{name: getattr(self, name) for name in counts})
        require_share(scaling=self.scaling)
        batches.require_computed(self.features)

    def model_arguments(self, attributes: list[str]) -> dict[str, Any]:
        return {"in_channels": len(self.feature_names(attributes))}

    def feature_names(self, attributes: list[str]) -> list[str]:
        return [*channel_names(self.features + attributes), "x", "y", "z"]

    def fit(self, count: int, load: Callable[[int], LabelledStructure]) -> None:
        self._tiles = TrainingTiles(count, lambda index: _TrainingTile(self._sample(load(index))))
        features = Moments()
        for tile in self._tiles.survey():
            features.add(tile.sample.features)
        self.normalisation = features.named("feature")

    def steps_per_epoch(self) -> int:
        return self._tiles.steps(self.size * self.max_voxels, self.max_steps)

    def training_batch(self, rng: np.random.Generator) -> Batch:
        tiles = self._tiles.draw(self.size, rng)
        return self._batch([self._cylinder(tile, rng) for tile in tiles], rng)

    def whole_batch(self, tile: LabelledStructure) -> Batch:
        batch = self._batch([self._sample(tile)])
        cell_of_point = batch["element_of_point"][tile.structure.voxel_of_point]
        return batch | {"element_of_point": cell_of_point}

    def _sample(self, tile: LabelledStructure) -> GridSample:
        voxels = as_voxels(tile.structure)
        cloud, side = voxels.cloud, self.voxel_spacings * (voxels.spacing or voxels.size)
        counts = count_labels(tile.labels, tile.class_count, voxels.voxel_of_point, len(cloud))
        features = batches.voxel_channels(voxels, self.features)
        centre = np.median(cloud.offsets, axis=0) if len(cloud) else 0
        places = (cloud.offsets - centre) / np.float32(side)
        return GridSample(places, features, counts, cloud.cameras, cloud.views)

    def _cylinder(self, training: _TrainingTile, rng: np.random.Generator) -> GridSample:
        tile, (seed,) = training.sample, training.seeds(1, rng)
        kept, _ = batches.nearest_rows(tile.places[:, :2], seed, self.max_voxels)
        places = self._altered(tile.places[kept] - tile.places[seed], rng)
        return tile.selected(kept)._replace(places=places + rng.uniform(0, 16, 3))

    def _altered(self, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """`places` [N, 3] scaled, mirrored and turned about zero."""
        places = places * rng.uniform(1 - self.scaling, 1 + self.scaling)
        places[:, 0] *= rng.choice([-1, 1])
        batches.turn(places, rng.uniform(0, 2 * np.pi))
        return places

    def _batch(self, samples: list[GridSample], rng: np.random.Generator | None = None) -> Batch:
        return grid_batch(self._standardised(samples), self.photos, rng)

    def _standardised(self, samples: list[GridSample]) -> list[GridSample]:
        return [s._replace(features=self.standardised(s.features, "feature")) for s in samples]


def as_voxels(structure: Any) -> VoxelCloud:
    if not isinstance(structure, VoxelCloud):
        raise UserError("This model needs voxels. Start preprocess with Voxelize.")
    return structure
