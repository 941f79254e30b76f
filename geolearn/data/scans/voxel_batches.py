"""Batches of whole scans for a sparse U-Net, each scan on its own."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geolearn.data.module import Batch
from geolearn.data.points.batches import count_labels
from geolearn.data.points.grid_batch import GridSample, grid_batch
from geolearn.data.scans.batches import ScanBatches
from geolearn.errors import require_positive
from geolearn.solvers.points.slices import slice_of_point
from geolearn.structures import Piece

# Metres that become 1 in the features.
_HEIGHT, _DISTANCE = 2.0, 20.0


@dataclass(kw_only=True, eq=False)
class ScanVoxelBatches(ScanBatches):
    """A point's features are its height, its distance ahead and aside, and its intensity.

    Attributes:
        voxel: side of a voxel, in metres.
    """

    voxel: float = 0.15

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(voxel=self.voxel)

    def model_arguments(self) -> dict[str, Any]:
        return {"in_channels": 7}

    def training_batch(self, rng: np.random.Generator, class_count: int) -> Batch:
        samples = []
        for _ in range(math.ceil(self.rotations / min(self.arc, 1) - 1e-6)):
            sequence, number = self.draw(rng)
            piece = sequence.scans[number]()
            points = self.augmentation.drawn(rng)(piece.structure).points
            kept = (slice_of_point(points, 360) - rng.integers(360)) % 360 < 360 * self.arc
            samples.append(self._sample(points[kept], piece.context.labels[kept], class_count))
        return grid_batch(samples)

    def whole_batch(self, piece: Piece, class_count: int) -> Batch:
        points, labels = piece.structure.points, piece.context.labels
        labels = np.full(len(points), -1) if labels is None else labels
        return grid_batch([self._sample(points, labels, class_count)])

    def _sample(self, points: np.ndarray, labels: np.ndarray, class_count: int) -> GridSample:
        x, y, z, intensity = points.T
        features = np.stack([abs(x) / _DISTANCE, abs(y) / _DISTANCE, z / _HEIGHT, 4 * intensity], 1)
        counts = count_labels(labels, class_count, np.arange(len(labels)), len(labels))
        return GridSample(points[:, :3] / self.voxel, features.clip(-4, 4), counts)
