"""Scored samples whose series a model was trained on, under whatever id or split."""

import hashlib
import logging
from collections.abc import Iterable

import numpy as np

from geolearn.errors import listed
from geolearn.structures import Piece, Series
from geolearn.structures.series import spelled

log = logging.getLogger(__name__)

# Shorter series can be equal by chance.
_FEWEST_VALUES = 8


class LeakWatch:
    """`trained` holds a fingerprint of each training series, to be kept in the checkpoint."""

    def __init__(self) -> None:
        self.trained: set[int] = set()
        self._scored: dict[str, dict[int, str]] = {}

    def add(self, split: str, pieces: Iterable[Piece]) -> None:
        prints = {k: name for piece in pieces for k, name in _fingerprints(piece).items()}
        if split == "train":
            self.add_trained(prints)
        else:
            self._scored[split] = prints
            self._warn()

    def add_trained(self, fingerprints: Iterable[int]) -> None:
        self.trained.update(fingerprints)
        self._warn()

    def _warn(self) -> None:
        for split, prints in self._scored.items():
            if names := [prints.pop(key) for key in list(prints) if key in self.trained]:
                log.warning(
                    "%s samples have the series of a training sample, so the %s scores are too "
                    "high: %s.",
                    *(f"{len(names):,}", split, listed(names, 5)),
                )


def _fingerprints(piece: Piece) -> dict[int, str]:
    series: Series = piece.structure
    parts = np.split(series.values, np.cumsum(series.lengths * series.pixels)[:-1])
    prints = {}
    for index in np.flatnonzero(piece.context.wanted):
        if (values := parts[index][~np.isnan(parts[index])]).size >= _FEWEST_VALUES:
            digest = hashlib.blake2b(values.tobytes(), digest_size=7).digest()
            prints[int.from_bytes(digest)] = spelled((series.ids[index], series.years[index]))
    return prints
