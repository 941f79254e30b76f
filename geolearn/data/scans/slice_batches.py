"""Batches for Helix4D: a few slices with their past to train on, a scan's slices otherwise."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from geolearn.data.module import Batch
from geolearn.data.scans.batches import ScanBatches
from geolearn.errors import require_positive
from geolearn.solvers.points.slices import cut_slices
from geolearn.structures import Piece, Scan


class _Slice(NamedTuple):
    sample: int
    number: int
    scan: Scan
    rows: np.ndarray


@dataclass(kw_only=True, eq=False)
class SliceBatches(ScanBatches):
    """A sample is part of a labelled scan, and that part of the scans that are `past` before it.

    Attributes:
        slices: in a rotation.
        arc: the part's share of a rotation, rounded to whole slices.
        max_labels: most points of a sample that the loss is taken on; None for all. The others
            are still seen, but not decoded.
    """

    slices: int = 5
    past: list[int] = field(default_factory=lambda: [0, 5, 10])
    arc: float = 1.0
    max_labels: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(slices=self.slices, arc=self.arc, max_labels=self.max_labels)

    def model_arguments(self) -> dict[str, Any]:
        return {"slices": self.slices}

    def training_batch(self, rng: np.random.Generator, class_count: int) -> Batch:
        present: list[_Slice] = []
        earlier: list[_Slice] = []
        rows, labels, start = [], [], 0
        for sample in range(self.size):
            now, before, classes = self._sample(sample, rng)
            present += now
            earlier += before
            chosen = np.sort(rng.permutation(np.flatnonzero(classes >= 0))[: self.max_labels])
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
        labels, slices = piece.context.labels, cut_slices(scan.points, self.slices, scan.phase)
        return {
            "points": torch.from_numpy(scan.points),
            "places": None if scan.places is None else torch.from_numpy(scan.places),
            "pose": torch.from_numpy(np.eye(4) if scan.pose is None else scan.pose),
            "slices": [torch.from_numpy(rows) for rows in slices],
            "number": scan.number * self.slices,
            "follows": piece.context.follows,
            "period": scan.period,
            "labels": None if labels is None else torch.from_numpy(labels),
        }

    def _sample(
        self, sample: int, rng: np.random.Generator
    ) -> tuple[list[_Slice], list[_Slice], np.ndarray]:
        """The slices of the present and of the past, and the classes of the former's points."""
        sequence, number = self.draw(rng)
        change, piece = self.augmentation.drawn(rng), sequence.load(number)
        count = min(max(round(self.arc * self.slices), 1), self.slices)
        arc = (rng.integers(self.slices) + np.arange(count)) % self.slices

        def cut(scan: Scan) -> list[_Slice]:
            scan = change(scan)
            rows = cut_slices(scan.points, self.slices, scan.phase)
            return [_Slice(sample, scan.number * self.slices + n, scan, rows[n]) for n in arc]

        known = [number - age for age in self.past if age and number - age in sequence.numbers]
        scans = [sequence.load(n).structure for n in known if piece.structure.pose is not None]
        present = cut(piece.structure)
        past = [part for scan in scans if scan.pose is not None for part in cut(scan)]
        return present, past, piece.context.labels[np.concatenate([s.rows for s in present])]
