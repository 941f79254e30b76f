"""Batches of whole scans for a sparse U-Net, each scan on its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geolearn.data.module import Batch
from geolearn.data.points.grid_batch import GridSample, grid_batch
from geolearn.data.scans.batches import ScanBatches
from geolearn.data.views.sampling import PhotoSampling
from geolearn.errors import require_positive
from geolearn.solvers.points.groups import count_labels
from geolearn.solvers.points.slices import slice_of_point
from geolearn.solvers.views.layout import select_points
from geolearn.structures import Piece, Scan

# Metres that become 1 in the features.
_HEIGHT, _DISTANCE = 2.0, 20.0
FEATURES = ("distance ahead", "distance aside", "height", "reflectance", "x", "y", "z")


@dataclass(kw_only=True, eq=False)
class ScanVoxelBatches(ScanBatches):
    """A point's features are its height, its distance ahead and aside, and its intensity.

    Attributes:
        voxel_size: side of a voxel, in metres.
        photos: for a model that also takes photographs.
    """

    voxel_size: float = 0.15
    photos: PhotoSampling | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(voxel_size=self.voxel_size)

    def model_arguments(self) -> dict[str, Any]:
        return {"in_channels": len(FEATURES)}

    def feature_names(self) -> dict[str, list[str]]:
        return {"": list(FEATURES)}

    def training_batch(self, rng: np.random.Generator, class_count: int) -> Batch:
        samples = []
        for _ in range(self.arcs):
            sequence, number = self.draw(rng)
            piece = sequence.scans[number]()
            scan = self.augmentation.drawn(rng)(piece.structure)
            kept = (slice_of_point(scan.points, 360) - rng.integers(360)) % 360 < 360 * self.arc
            samples.append(self._sample(scan, piece.context.labels, kept, class_count))
        return grid_batch(samples, self.photos, rng)

    def whole_batch(self, piece: Piece, class_count: int) -> Batch:
        scan, labels = piece.structure, piece.context.labels
        labels = np.full(len(scan), -1) if labels is None else labels
        sample = self._sample(scan, labels, np.ones(len(scan), bool), class_count)
        return grid_batch([sample], self.photos)

    def _sample(
        self, scan: Scan, labels: np.ndarray, kept: np.ndarray, class_count: int
    ) -> GridSample:
        points, labels = scan.points[kept], labels[kept]
        views = None if scan.views is None else select_points(scan.views, kept)
        x, y, z, intensity = points.T
        features = np.stack([abs(x) / _DISTANCE, abs(y) / _DISTANCE, z / _HEIGHT, 4 * intensity], 1)
        counts = count_labels(labels, class_count, np.arange(len(labels)), len(labels))
        places = points[:, :3] / self.voxel_size
        return GridSample(places, features.clip(-4, 4), counts, scan.cameras, views)
