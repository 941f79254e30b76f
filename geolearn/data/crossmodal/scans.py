"""Sequences of scans with their photographs, for pre-training."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.data.crossmodal.cells import (
    LIDAR,
    PHOTOGRAPHS,
    Cells,
    cell_batch,
    cells_to_learn,
    cells_to_score,
)
from geolearn.data.crossmodal.unlabelled import CellReader, Unlabelled, require_sensors
from geolearn.data.module import Batch
from geolearn.data.points.grid_batch import GridSample
from geolearn.data.reader import StoredPiece
from geolearn.data.scans.benchmarks import SemanticKitti
from geolearn.data.scans.splits import in_world
from geolearn.data.scans.voxel_batches import FEATURES, ScanVoxelBatches
from geolearn.errors import UserError, require_positive
from geolearn.io.scans.folders import find_sequences
from geolearn.io.scans.kitti import KittiSequence
from geolearn.solvers.points.slices import slice_of_point
from geolearn.solvers.views.mapping import views_of
from geolearn.structures import ClassMap, Piece, Scan

# A point's distances ahead and aside would tell its place in the photograph.
_WITHHELD = 2


@dataclass(kw_only=True, eq=False)
class AlignedScanBatches(ScanVoxelBatches):
    """The voxels are those of `ScanVoxelBatches`, without their distances from the sensor.

    Attributes:
        cell_size: side of the cells that are aligned, in metres.
        scored_scans: most scans that a split is scored on, evenly spread.
    """

    cell_size: float = 0.5
    scored_scans: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(cell_size=self.cell_size, scored_scans=self.scored_scans)

    def model_arguments(self) -> dict[str, Any]:
        features = len(FEATURES) - _WITHHELD
        channels = {LIDAR: features, PHOTOGRAPHS: 3}
        return {"channels": channels, "in_channels": features, "photographs": True}

    def feature_names(self) -> dict[str, list[str]]:
        return {LIDAR: list(FEATURES[_WITHHELD:])}

    def training_batch(self, rng: np.random.Generator, class_count: int) -> Batch:
        samples, cells, grounds = [], [], []
        for _ in range(self.arcs):
            sequence, number = self.draw(rng)
            piece = sequence.scans[number]()
            sample, own = self._sector(piece.structure, piece.context.labels >= 0, rng)
            samples.append(sample)
            cells.append(own)
            # Only poses tell which cells of two scans are the same.
            posed = piece.structure.pose is not None
            grounds.append(id(sequence) if posed else id(sequence.scans[number]))
        numbers = [grounds.index(own) for own in grounds]
        return cell_batch(samples, cells, numbers, self.photos, rng)

    def whole_batch(self, piece: Piece, class_count: int) -> Batch:
        scan, labels = piece.structure, piece.context.labels
        every = np.ones(len(scan), bool)
        usable = every if labels is None else labels >= 0
        cells = cells_to_score(in_world(scan)[:, :2], usable, self.cell_size)
        keys = {"scan": np.full(len(cells.centres), piece.context.path.stem)}
        keys |= dict(zip("xy", cells.centres.T, strict=True))
        return cell_batch([self._points(scan, every)], [cells], [0], self.photos) | {"keys": keys}

    def _sector(
        self, scan: Scan, usable: np.ndarray, rng: np.random.Generator
    ) -> tuple[GridSample, Cells]:
        """One that holds a point which a camera sees."""
        xy, seen = in_world(scan)[:, :2], views_of(scan).view_counts > 0
        # Left and right are swapped in both sensors or in neither, and ahead stays ahead.
        mirrored = bool(self.photos and self.photos.flip and rng.integers(2))
        scan = self.augmentation.drawn(rng, (1, -1 if mirrored else 1))(scan)
        degrees, width = slice_of_point(scan.points, 360), math.ceil(360 * self.arc)
        start = rng.choice(degrees[seen] if seen.any() else 360) - rng.integers(width)
        degrees = (degrees - start) % 360
        kept = degrees < width
        inner = (degrees > 0) & (degrees < width - 1) | (width >= 360)
        cells = cells_to_learn(xy[kept], (usable & inner)[kept], self.cell_size, rng)
        return self._points(scan, kept)._replace(mirrored=mirrored), cells

    def _points(self, scan: Scan, kept: np.ndarray) -> GridSample:
        sample = self._sample(scan, np.zeros(len(scan), np.int64), kept, 1)
        return sample._replace(features=sample.features[:, _WITHHELD:])


class _EveryScan(KittiSequence):
    """All points have one code, and no label file is opened."""

    @cached_property
    def labelled(self) -> list[int]:
        return [index for index, size in enumerate(self.sizes) if size]

    def codes(self, index: int) -> np.ndarray:
        return np.zeros(self.sizes[index], np.uint16)


class UnlabelledScans(Unlabelled, SemanticKitti):
    """`SemanticKitti` for pre-training. A point's label is 0 in its split, and IGNORED outside."""

    layout = _EveryScan
    needs = "scans"
    batches: AlignedScanBatches

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        cameras = [PHOTOGRAPHS] * bool(self._reader.cameras)
        require_sensors([LIDAR, *cameras], "Set data.camera_ids, such as [2] for image_2.")
        return super().prepare(output_dir)

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        if split == "train":
            self._fit_batches(self._stretches[split])
        else:
            pieces = pieces[:: math.ceil(len(pieces) / self.batches.scored_scans) or 1]
            if not any(map(_is_seen, pieces)):
                raise UserError(f"No camera sees any of the {split} points. Give data.{split}.")
        self.pieces[split] = pieces

    def model_arguments(self) -> dict[str, Any]:
        return self.batches.model_arguments()

    def reader(self) -> Any:
        reader = super().reader()
        return CellReader(
            [LIDAR, PHOTOGRAPHS], find_sequences, reader.pieces, reader.steps, crs=lambda _: None
        )

    def whole_batch(self, piece: Piece) -> Batch:
        return self.batches.whole_batch(piece, 0)

    def _use(self, classes: ClassMap) -> None:
        # The last entry serves NO_CODE.
        self._class_of_code = np.array([0, -1])


def _is_seen(stored: StoredPiece) -> bool:
    piece = stored.load()
    return bool(views_of(piece.structure).view_counts[piece.context.labels >= 0].any())
