"""Labelled series, from which any samples can be drawn as padded tensors."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from geolearn.data.classes import class_indices
from geolearn.data.series import ragged
from geolearn.data.series.seasons import Season
from geolearn.io.spill import Kept, Spill
from geolearn.structures import ClassMap, Piece, Series, SeriesLabels


class KeptSeries:
    """A `Series` whose arrays wait in a `Spill`."""

    def __init__(self, series: Series, spill: Spill) -> None:
        self.arrays = {own.name: spill.keep(getattr(series, own.name)) for own in fields(Series)}

    def load(self) -> Series:
        return Series(**{name: kept[:] for name, kept in self.arrays.items()})


class Pool:
    """The samples of some pieces. Beyond a few megabytes, their series wait on disk.

    Attributes:
        classes: int [N], each sample's class, or IGNORED.
        past_classes: int [N, 2], those of one and two years before.
        geometry: float32 [N, G].
        wanted: the positions of the samples to classify.
    """

    def __init__(self, pieces: Iterable[Piece], classes: ClassMap, season: Season) -> None:
        self.class_count = len(classes)
        self._parts: list[KeptSeries] = []
        self._days: list[Kept] = []
        spill, columns = Spill(), defaultdict[str, list[np.ndarray]](list)
        for number, piece in enumerate(pieces):
            series: Series = piece.structure
            known: SeriesLabels = piece.context
            self._band_count = len(series.bands)
            self._parts.append(KeptSeries(series, spill))
            self._days.append(spill.keep(season.days_of(series).astype(np.float32)))
            labels = np.column_stack([known.labels, known.past])
            indices = class_indices(labels.ravel(), classes).reshape(labels.shape)
            place = (
                *(np.full(len(series), number), series.lengths, series.pixels),
                *(ragged.starts(series.lengths), ragged.starts(series.lengths * series.pixels)),
            )
            columns["classes"].append(indices.astype(np.int32))
            columns["places"].append(np.column_stack(place).astype(np.int32))
            columns["years"].append(series.years.astype(np.int16))
            columns["new_id"].append(np.r_[True, series.ids[1:] != series.ids[:-1]][: len(series)])
            columns["geometry"].append(series.geometry)
            columns["wanted"].append(known.wanted)
        joined = {name: np.concatenate(columns.pop(name)) for name in list(columns)}
        self.classes, self.past_classes = joined["classes"][:, 0], joined["classes"][:, 1:]
        self.geometry, self.wanted = joined["geometry"], np.flatnonzero(joined["wanted"])
        # For each sample: its part, its dates and pixels, and its first date and row in that part.
        self._places = joined["places"]
        self._years, self._new_id = joined["years"], joined["new_id"]

    @cached_property
    def series(self) -> Series:
        """All of it in memory, which suits a pool of a few pieces."""
        return ragged.join([part.load() for part in self._parts])

    @property
    def days(self) -> np.ndarray:
        """float32 [R]: the day of the season of each date of `series`."""
        return np.concatenate([own[:] for own in self._days])

    @property
    def row_count(self) -> int:
        return sum(len(part.arrays["values"]) for part in self._parts)

    def rows(self, places: np.ndarray) -> np.ndarray:
        """float32 [M, C]: those rows of the values of `series`, which is not loaded for it."""
        found = np.empty((len(places), self._band_count), np.float32)
        order = places.argsort()
        rising, start = places[order], 0
        for values in (part.arrays["values"] for part in self._parts):
            own = slice(*rising.searchsorted([start, start + len(values)]))
            found[order[own]] = values[:][rising[own] - start]
            start += len(values)
        return found

    def padded(
        self, samples: np.ndarray, pixels: int | None = None, rng: np.random.Generator | None = None
    ) -> tuple[Tensor, Tensor]:
        """Values [B, T, P, C] with NaN for padding, and days [B, T]. The sample -1 is empty.

        Of a larger set, `rng` draws `pixels` without replacement, the same ones for all dates.
        """
        places = self._places[samples]
        places[samples < 0, 1] = 0
        longest, widest = places[:, 1:3].max(axis=0, initial=1).tolist()
        drawn = None
        if rng and pixels and widest > pixels:
            draws = rng.random((len(samples), widest))
            drawn = np.where(np.arange(widest) < places[:, 2:3], draws, 1).argsort(axis=1)
            widest = pixels
        values = np.full((len(samples), longest, widest, self._band_count), np.nan, np.float32)
        days = np.zeros((len(samples), longest), np.float32)
        for index, (part, length, size, date, row) in enumerate(places.tolist()):
            own = self._parts[part].arrays["values"][row : row + length * size]
            own = own.reshape(length, size, self._band_count)
            if drawn is not None:
                own = own.take(drawn[index, : min(size, widest)], axis=1)
            values[index, :length, : own.shape[1]] = own
            days[index, :length] = self._days[part][date : date + length]
        return torch.from_numpy(values), torch.from_numpy(days)

    def earlier(self, samples: np.ndarray, years: int) -> np.ndarray:
        """For each sample, the same id's that many `years` before; -1 if there is none."""
        found, same_id = np.full(len(samples), -1), np.ones(len(samples), bool)
        for step in range(1, years + 1):  # An id's years stand together, rising.
            same_id &= ~self._new_id[np.maximum(samples - step + 1, 0)]
            other = np.maximum(samples - step, 0)
            same = same_id & (self._years[other] == self._years[samples] - years)
            found[same] = other[same]
        return found

    def label_counts(self, samples: np.ndarray) -> Tensor:
        """int64 [B, K], one-hot; zeros for a sample without a class."""
        return torch.from_numpy(self.classes[samples, None] == np.arange(self.class_count)).long()
