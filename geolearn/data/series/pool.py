"""Labelled series in memory, from which any samples can be drawn as padded tensors."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from geolearn.data.classes import class_indices
from geolearn.data.series import ragged
from geolearn.data.series.seasons import Season
from geolearn.structures import ClassMap, Piece, SeriesLabels


class Pool:
    """The samples of some pieces.

    Attributes:
        classes: int [N], each sample's class, or IGNORED.
        past_classes: int [N, 2], those of one and two years before.
        wanted: the positions of the samples to classify.
        days: float32 [R], each date's day of the season.
    """

    def __init__(self, pieces: Sequence[Piece], classes: ClassMap, season: Season) -> None:
        self.series = ragged.join([piece.structure for piece in pieces])
        known: list[SeriesLabels] = [piece.context for piece in pieces]
        past = np.concatenate([own.past for own in known])
        self.class_count = len(classes)
        self.classes = class_indices(np.concatenate([own.labels for own in known]), classes)
        self.past_classes = class_indices(past.ravel(), classes).reshape(past.shape)
        self.wanted = np.flatnonzero(np.concatenate([own.wanted for own in known]))
        self.days = season.days_of(self.series).astype(np.float32)
        self._first_date = ragged.starts(self.series.lengths)
        self._first_row = ragged.starts(self.series.lengths * self.series.pixels)

    def padded(
        self, samples: np.ndarray, pixels: int | None = None, rng: np.random.Generator | None = None
    ) -> tuple[Tensor, Tensor]:
        """Values [B, T, P, C] with NaN for padding, and days [B, T]. The sample -1 is empty.

        Of a larger set, `rng` draws `pixels` without replacement, the same ones for all dates.
        """
        lengths = np.where(samples >= 0, self.series.lengths[samples], 0)[:, None]
        sizes = self.series.pixels[samples][:, None]
        date, pixel = np.arange(lengths.max(initial=1)), np.arange(sizes.max(initial=1))[None]
        if rng and pixels and pixel.size > pixels:
            order = np.where(pixel < sizes, rng.random((len(samples), pixel.size)), 1)
            pixel = order.argsort(axis=1)[:, :pixels]
        dated = date < lengths
        filled = dated[..., None] & (pixel < sizes)[:, None]
        rows = (self._first_row[samples][:, None] + date * sizes)[..., None] + pixel[:, None]
        values = np.full((*filled.shape, len(self.series.bands)), np.nan, np.float32)
        values[filled] = self.series.values[rows[filled]]
        days = np.zeros(dated.shape, np.float32)
        days[dated] = self.days[(self._first_date[samples][:, None] + date)[dated]]
        return torch.from_numpy(values), torch.from_numpy(days)

    def earlier(self, samples: np.ndarray, years: int) -> np.ndarray:
        """For each sample, the same id's that many `years` before; -1 if there is none."""
        ids, own_years = self.series.ids, self.series.years
        found = np.full(len(samples), -1)
        for step in range(1, years + 1):  # An id's years stand together, rising.
            other = np.maximum(samples - step, 0)
            same = (ids[other] == ids[samples]) & (own_years[other] == own_years[samples] - years)
            found[same] = other[same]
        return found

    def label_counts(self, samples: np.ndarray) -> Tensor:
        """int64 [B, K], one-hot; zeros for a sample without a class."""
        return torch.from_numpy(self.classes[samples, None] == np.arange(self.class_count)).long()
