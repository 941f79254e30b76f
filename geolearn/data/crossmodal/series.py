"""Series of several sensors, for pre-training. Each sample is a cell."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.data.crossmodal.unlabelled import (
    CellReader,
    Unlabelled,
    apart_in_cache,
    require_sensors,
)
from geolearn.data.module import Batch
from geolearn.data.reader import Source, StoredPiece
from geolearn.data.series.batches import FusionBatches, Random
from geolearn.data.series.labels import Labels, Samples
from geolearn.data.series.parcels import Parcels, PixelSet, SeriesTable
from geolearn.data.series.pixel_set_reader import PixelSetReader
from geolearn.data.series.pool import Pool
from geolearn.data.series.reader import SeriesReader
from geolearn.errors import UserError, listed
from geolearn.io.series.samples import SampleTable, read_samples
from geolearn.structures.series import NO_YEAR


@dataclass(kw_only=True)
class AlignedSeriesBatches(FusionBatches):
    """The series are those of `FusionBatches`. No sample comes twice in a batch."""

    def attach(self, reader: SeriesReader) -> None:
        super().attach(reader)
        require_sensors(list(self._streams), "Name two in data.modalities.")
        bands = [band for own in self.feature_names.values() for band in own]
        if shared := sorted({band for band in bands if bands.count(band) > 1}):
            raise UserError(
                f"data.modalities gives {listed(shared)} to several sensors, which would give "
                "each match away. Give each band to one."
            )

    def fit(self, pool: Pool) -> None:
        super().fit(pool)
        self._by_class = pool.wanted

    def training_batch(self, rng: np.random.Generator) -> Batch:
        return self._batch(self._pool, rng.permutation(self._by_class)[: self.size], rng)

    def whole_batch(self, pool: Pool) -> Batch:
        keys, years = {"sample_id": pool.series.ids[pool.wanted]}, pool.series.years
        keys |= {"year": years[pool.wanted]} if (years != NO_YEAR).any() else {}
        return super().whole_batch(pool) | {"keys": keys}

    def _batch(self, pool: Pool, samples: np.ndarray, rng: Random) -> Batch:
        sensors = {}
        for name, series in self._observations(pool, samples, rng).items():
            present = series.dated.any(dim=1)
            cells = (present.new_ones(len(samples)).cumsum(0) - 1).where(present, -1)
            sensors[name] = {"series": series, "cells": cells}
        return {"inputs": {"sensors": sensors, "count": len(samples)}, "places": None}


class _UnlabelledParcels(Unlabelled, Parcels):
    """`data.samples` may say which samples to take, and in which split; all are taken without."""

    @abstractmethod
    def _all_samples(self) -> SampleTable: ...

    def sources(self, split: str) -> list[Source]:
        return apart_in_cache(super().sources(split))

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        super().attach(split, pieces)
        for stored in self.pieces[split]:
            sensors = self.whole_batch(stored.load())["inputs"]["sensors"].values()
            if (np.sum([own["cells"].numpy() >= 0 for own in sensors], axis=0) > 1).any():
                return
        raise UserError(
            f"No {split} sample has observations of two sensors. Check data.modalities, and that "
            "the sensors spell their ids alike."
        )

    def reader(self) -> Any:
        inputs = super().reader()
        return CellReader(
            list(self.feature_names()),
            self.source.find_inputs,
            inputs.pieces,
            inputs_of=inputs.inputs_of,
        )

    def _choose_classes(self) -> None:
        self._hierarchy = None

    def _count_classes(self, split: str, samples: Samples) -> None:
        pass

    @cached_property
    def _labels(self) -> Labels:
        reader = self.source
        table = self._table(reader.samples) if reader.samples else self._all_samples()
        if reader.yearly is None:
            reader.yearly = bool(reader.has_several_years(table))
        return reader.labels(table, ["any"] * len(table.ids))

    def _table(self, path: str | Path) -> SampleTable:
        # Asked for its ids in place of the labels, which it need not have.
        reader = self.source
        once_for = [name for name in (reader.split_field, reader.year_field) if name]
        return read_samples(Path(path).expanduser(), reader.id_field, reader.id_field, once_for)


class UnlabelledTable(_UnlabelledParcels, SeriesTable):
    """`SeriesTable` for pre-training."""

    def _all_samples(self) -> SampleTable:
        return self._table(self.source.input)


class UnlabelledPixelSet(_UnlabelledParcels, PixelSet):
    """`PixelSet` for pre-training."""

    source: PixelSetReader

    def _all_samples(self) -> SampleTable:
        return self.source.listed_samples()
