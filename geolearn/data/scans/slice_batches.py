"""Batches for Helix4D: scans with their past to train on, a scan's slices otherwise."""

import logging
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from geolearn.data.module import Batch
from geolearn.data.scans.batches import ScanBatches, TrainingSequence
from geolearn.errors import require_positive
from geolearn.solvers.points.slices import cut_slices
from geolearn.structures import Piece, Scan

log = logging.getLogger(__name__)


class _Slice(NamedTuple):
    sample: int
    number: int
    scan: Scan
    rows: np.ndarray


@dataclass(kw_only=True, eq=False)
class SliceBatches(ScanBatches):
    """A sample is a labelled scan with those that are `past` before it, or else an arc of it.

    An arc would not do with a past: as the sensor moves, what it holds was seen in other slices.

    Attributes:
        slices: in a rotation.
        max_labels: most points of a slice that the loss is taken on; None for all. The others
            are still seen, but not decoded.
    """

    slices: int = 5
    past: list[int] = field(default_factory=lambda: [0, 5, 10])
    max_labels: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(slices=self.slices, max_labels=self.max_labels)

    def model_arguments(self) -> dict[str, Any]:
        return {"slices": self.slices}

    def fit(self, sequences: list[TrainingSequence]) -> None:
        super().fit(sequences)
        has_past = (self._before(own, number) for own in sequences for number in own.labelled)
        if any(self.past) and not any(has_past):
            ages = " or ".join(str(age) for age in self.past if age)
            log.info("No training scan has one %s rotations before it: motion is not learnt.", ages)

    def training_batch(self, rng: np.random.Generator, class_count: int) -> Batch:
        present: list[_Slice] = []
        earlier: list[_Slice] = []
        rows: list[np.ndarray] = []
        labels, start = [], 0
        while len(present) < self.rotations * self.slices - 1e-6:
            now, before, classes = self._sample(len(rows), rng)
            present += now
            earlier += before
            most = self.max_labels and self.max_labels * len(now)
            chosen = np.sort(rng.permutation(np.flatnonzero(classes >= 0))[:most])
            rows.append(start + chosen)
            labels.append(classes[chosen])
            start += len(classes)
        # The present comes first, so that the model need not decode the rest.
        slices = present + earlier
        inputs = {
            "points": np.concatenate([s.scan.points.take(s.rows, axis=0) for s in slices]),
            "places": np.concatenate([s.scan.posed_points.take(s.rows, axis=0) for s in slices]),
            "slice_of_point": np.arange(len(slices)).repeat([len(s.rows) for s in slices]),
            "numbers": np.array([s.number for s in slices]),
            "poses": np.array([s.scan.pose for s in slices]),
            "sequences": np.array([s.sample for s in slices]),
            "rows": np.concatenate(rows),
        }
        truth = torch.from_numpy(np.concatenate(labels))
        return {
            "inputs": {name: torch.from_numpy(v) for name, v in inputs.items()} | {"by_scan": True},
            "label_counts": functional.one_hot(truth, class_count),
        }

    def whole_batch(self, piece: Piece, class_count: int) -> Batch:
        scan: Scan = piece.structure
        slices = cut_slices(scan.points, self.slices, scan.phase)
        return {
            "points": torch.from_numpy(scan.points),
            "places": None if scan.places is None else torch.from_numpy(scan.places),
            "pose": None if scan.pose is None else torch.from_numpy(scan.pose),
            "slices": [torch.from_numpy(rows) for rows in slices],
            "number": scan.number * self.slices,
            "follows": piece.context.follows,
            "period": scan.period,
        }

    def _before(self, sequence: TrainingSequence, number: int) -> list[int]:
        return [number - age for age in self.past if age and number - age in sequence.scans]

    def _sample(
        self, sample: int, rng: np.random.Generator
    ) -> tuple[list[_Slice], list[_Slice], np.ndarray]:
        """The slices of the present and of the past, and the classes of the former's points."""
        sequence, number = self.draw(rng)
        change, piece = self.augmentation.drawn(rng), sequence.scans[number]()
        known = self._before(sequence, number)
        scans = [sequence.scans[n]().structure for n in known if piece.structure.pose is not None]
        scans = [scan for scan in scans if scan.pose is not None]
        count = self.slices if scans else min(max(round(self.arc * self.slices), 1), self.slices)
        arc = (rng.integers(self.slices) + np.arange(count)) % self.slices

        def cut(scan: Scan) -> list[_Slice]:
            scan = change(scan)
            rows = cut_slices(scan.points, self.slices, scan.phase)
            return [_Slice(sample, scan.number * self.slices + n, scan, rows[n]) for n in arc]

        present, past = cut(piece.structure), [part for scan in scans for part in cut(scan)]
        return present, past, piece.context.labels[np.concatenate([s.rows for s in present])]
