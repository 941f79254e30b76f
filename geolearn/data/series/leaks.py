"""Scored samples whose series a model was trained on, under whatever id or split."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from geolearn.errors import listed
from geolearn.structures import Piece, Series
from geolearn.structures.series import spelled

log = logging.getLogger(__name__)

# Shorter series can be equal by chance.
_FEWEST_VALUES = 8
_NONE = -1
# What loads a piece, and the `fingerprints` of its samples.
Printed = tuple[Callable[[], Piece], np.ndarray]


class LeakWatch:
    """`trained` holds the rising fingerprints of the training series, for the checkpoint."""

    def __init__(self) -> None:
        self.trained = np.empty(0, np.int64)
        self._scored: dict[str, Sequence[Printed]] = {}

    def add(self, split: str, pieces: Sequence[Printed]) -> None:
        if split == "train":
            self.add_trained(np.concatenate([prints for _, prints in pieces]))
        else:
            self._scored[split] = pieces
            self._warn()

    def add_trained(self, prints: np.ndarray) -> None:
        every = np.sort(np.r_[_NONE, self.trained, prints])
        self.trained = every[1:][every[1:] != every[:-1]]
        self._warn()

    def _warn(self) -> None:
        for split, pieces in self._scored.items():
            leaked = [(load, self._take_trained(prints)) for load, prints in pieces]
            if count := sum(len(samples) for _, samples in leaked):
                log.warning(
                    "%s samples have the series of a training sample, so the %s scores are too "
                    "high: %s.",
                    *(f"{count:,}", split, listed(list(islice(_names(leaked), 6)), 5)),
                )

    def _take_trained(self, prints: np.ndarray) -> np.ndarray:
        """The places of those that were trained on, which are then struck out."""
        found = self.trained.searchsorted(prints) < self.trained.searchsorted(prints, side="right")
        prints[found] = _NONE
        return np.flatnonzero(found)


def fingerprints(piece: Piece) -> np.ndarray:
    """int64 [N]; negative for a sample that is not wanted, or is too short."""
    series: Series = piece.structure
    known = ~np.isnan(series.values)
    values = series.values[known]
    rows = np.r_[0, np.cumsum(series.lengths * series.pixels)]
    bounds = np.r_[0, np.cumsum(known.sum(axis=1))][rows]
    prints = np.full(len(series), _NONE)
    for index in np.flatnonzero(piece.context.wanted & (np.diff(bounds) >= _FEWEST_VALUES)):
        own = values[bounds[index] : bounds[index + 1]]
        prints[index] = int.from_bytes(hashlib.blake2b(own.data, digest_size=7).digest())
    return prints


def _names(leaked: Sequence[tuple[Callable[[], Piece], np.ndarray]]) -> Iterator[str]:
    for load, samples in leaked:
        if len(samples):
            known = load().context
            yield from (spelled((known.ids[own], known.years[own])) for own in samples)
