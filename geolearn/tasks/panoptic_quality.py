"""Segmentation, recognition and panoptic quality (Kirillov et al., 2019), window by window."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geolearn.data.rasters.mosaic import WindowParcels
from geolearn.data.rasters.windows import cell_of
from geolearn.structures import Window

_VOID = -1
# A scene's name, and a parcel's number in it.
_Key = tuple[str, int]


class _Found(NamedTuple):
    """A predicted parcel, with its pixels on each true one and in all."""

    label: int
    score: float
    area: int
    overlaps: dict[_Key, int]


class Matches(NamedTuple):
    """Of the M predictions that count: `classes`, `scores`, and `ious`, which is 0 without a match.

    `true_counts` [K] holds the true parcels of each class.
    """

    classes: np.ndarray
    scores: np.ndarray
    ious: np.ndarray
    true_counts: np.ndarray

    def above(self, threshold: float) -> "Matches":
        kept = self.scores >= threshold
        return Matches(self.classes[kept], self.scores[kept], self.ious[kept], self.true_counts)

    def by_class(self) -> tuple[np.ndarray, ...]:
        """Hits, false alarms, misses, and the sum of the hits' IoU, each [K]."""
        weights = self.ious > 0, self.ious == 0, self.ious
        hits, false, sums = (np.bincount(self.classes, w, len(self.true_counts)) for w in weights)
        return hits, false, self.true_counts - hits, sums

    def qualities(self) -> tuple[np.ndarray, np.ndarray]:
        """SQ and RQ, each [K]; NaN for a class that is neither true nor predicted."""
        hits, false, missed, sums = self.by_class()
        counted = np.where(hits + false + missed > 0, hits + (false + missed) / 2, np.nan)
        return sums / np.maximum(hits, 1) + 0 * counted, hits / counted

    def best_threshold(self, lowest: float) -> float:
        """The one among `lowest`, ..., 0.99 with the best F-score; the middle one among equals."""
        thresholds = np.arange(round(100 * lowest), 100) / 100
        kept = self.scores >= thresholds[:, None]
        merit = (kept & (self.ious > 0)).sum(1) / np.maximum(
            kept.sum(1) + self.true_counts.sum(), 1
        )
        best = thresholds[merit == merit.max()]
        return float(best[len(best) // 2 if merit.max() else 0])

    def summary(self, names: Sequence[str]) -> dict[str, Any]:
        sq, rq = self.qualities()
        met = np.flatnonzero(~np.isnan(rq)).tolist()
        if not len(met):
            return {}
        means = {"pq": (sq * rq)[met].mean(), "sq": sq[met].mean(), "rq": rq[met].mean()}
        by_class = {names[index]: float(sq[index] * rq[index]) for index in met}
        return {name: float(mean) for name, mean in means.items()} | {"pq_by_class": by_class}


class PanopticQuality:
    """Collects true and predicted parcels; a true one may span several windows.

    A prediction is dropped if its IoU with one void parcel exceeds a half, or if it lies mostly on
    ground that was not surveyed. The others lose their pixels on void parcels.
    """

    def __init__(self, class_count: int) -> None:
        self._class_count = class_count
        self._true: dict[_Key, Counter[int]] = defaultdict(Counter)
        self._found: list[_Found] = []

    def add(
        self,
        window: Window,
        predicted: WindowParcels,
        parcels: np.ndarray,
        classes: np.ndarray,
        surveyed: np.ndarray,
    ) -> None:
        """The truth is [h, w]: `parcels` above 0, and their `classes`, below 0 for void."""
        cell = cell_of(window)
        for (number, label), count in _pair_counts(parcels[cell], classes[cell]):
            self._true[window.scene, number][max(label, _VOID)] += count
        overlaps: dict[int, dict[_Key, int]] = defaultdict(dict)
        for (own, number), count in _pair_counts(predicted.numbers, parcels):
            if number:
                overlaps[own][window.scene, number] = count
        areas = np.bincount(predicted.numbers.ravel())
        known = np.bincount(predicted.numbers[surveyed], minlength=len(areas))
        for own in np.flatnonzero(2 * known[1:] > areas[1:]).tolist():
            label, score = int(predicted.classes[own]), float(predicted.scores[own])
            self._found.append(_Found(label, score, int(areas[own + 1]), overlaps[own + 1]))

    def matches(self, background: int | None = None) -> Matches:
        """Parcels of the class `background` are none."""
        labels = {key: counts.most_common(1)[0][0] for key, counts in self._true.items()}
        areas = {key: counts.total() for key, counts in self._true.items()}
        rows = []
        for label, score, area, overlaps in self._found:
            void = {key: count for key, count in overlaps.items() if labels[key] == _VOID}
            left = area - sum(void.values())
            if (
                label == background
                or not left
                or any(3 * n > area + areas[key] for key, n in void.items())
            ):
                continue
            ious = [
                n / (left + areas[key] - n) for key, n in overlaps.items() if labels[key] == label
            ]
            rows.append((label, score, max((iou for iou in ious if iou > 0.5), default=0)))
        classes, scores, ious_found = np.array(rows).reshape(-1, 3).T
        true = [label for label in labels.values() if label not in (_VOID, background)]
        counts = np.bincount(np.array(true, int), minlength=self._class_count)
        return Matches(classes.astype(int), scores, ious_found, counts)


def _pair_counts(numbers: np.ndarray, others: np.ndarray) -> list[tuple[list[int], int]]:
    """How often each number above 0 meets each of the `others`."""
    pairs = np.stack([numbers[numbers > 0], others[numbers > 0]], axis=1)
    found, counts = np.unique(pairs, axis=0, return_counts=True)
    return list(zip(found.tolist(), counts.tolist(), strict=True))
