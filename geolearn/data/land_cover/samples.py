"""The pixels that a forest learns from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from geolearn.errors import UserError
from geolearn.structures import Piece


@dataclass  # Not frozen, or Lightning would refuse a batch that holds one.
class Samples:
    """`features` float32 [N, F] without gaps, with their `classes` [N] and `folds` [N]."""

    features: np.ndarray
    classes: np.ndarray
    folds: np.ndarray

    @classmethod
    def of(cls, pieces: Sequence[Piece]) -> Self:
        """Sorted, so that the size of the blocks has no say in what is learnt."""
        if not any(np.isfinite(piece.structure).all(axis=0).any() for piece in pieces):
            raise UserError("None of the pixels drawn has all the bands. Raise data.train_pixels.")
        features = np.hstack([piece.structure for piece in pieces]).T
        classes, folds = (
            np.concatenate([getattr(piece.context, name) for piece in pieces]).astype(np.int64)
            for name in ("classes", "folds")
        )
        order = np.lexsort((*features.T, folds, classes))
        return cls(features, classes, folds)[order[np.isfinite(features).all(axis=1)[order]]]

    def __getitem__(self, index: np.ndarray) -> Self:
        return type(self)(self.features[index], self.classes[index], self.folds[index])
