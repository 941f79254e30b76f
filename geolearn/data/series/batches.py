"""From pools of series to the input of each series model."""

import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from geolearn.data.classes import IGNORED
from geolearn.data.module import Batch
from geolearn.data.series.augmentation import SeriesAugmentation
from geolearn.data.series.normalisation import Normalisation, sampled_places
from geolearn.data.series.pool import Pool
from geolearn.data.series.reader import SeriesReader
from geolearn.errors import UserError, listed, require_positive
from geolearn.nn.series.encoder import Observations
from geolearn.nn.series.interpolation import interpolate

Random = np.random.Generator | None


@dataclass(kw_only=True)
class SeriesBatches:
    """Batches in which all bands make one series. `attach` comes first, then `fit` or a state.

    Attributes:
        size: samples in a training batch.
        passes: over the training samples in an epoch, within `min_steps` and `max_steps`.
        pixels: drawn from each pixel set in training.
        decorrelate: whether the bands are made independent, besides being standardised.
    """

    size: int = 64
    passes: float = 1.0
    min_steps: int = 1
    max_steps: int = 100
    pixels: int = 64
    decorrelate: bool = True
    augmentation: SeriesAugmentation = field(default_factory=SeriesAugmentation)

    def __post_init__(self) -> None:
        counts = ("size", "passes", "min_steps", "max_steps", "pixels")
        require_positive(**{name: getattr(self, name) for name in counts})
        # Of the bands, in place of the one that `fit` would find.
        self.adopted: Normalisation | None = None

    @property
    def years_needed(self) -> int:
        """Seasons that a simulated parcel should have."""
        return 1

    @property
    def uses_past_labels(self) -> bool:
        return False

    def attach(self, reader: SeriesReader) -> None:
        """Take the bands of a fitted `reader`; refuse data that the model cannot use."""
        self._pixel_sets = reader.pixel_sets
        self._streams = self._columns_by_stream(reader)
        self.augmentation.check_modalities(self._streams)
        self.feature_names = {
            s: [reader.band_names[c] for c in own] for s, own in self._streams.items()
        }

    def model_arguments(self) -> dict[str, Any]:
        channels = {name: len(columns) for name, columns in self._streams.items()}
        return {"channels": channels, "in_channels": sum(channels.values())}

    def fit(self, pool: Pool) -> None:
        self._pool = pool
        vars(self).pop("_class_starts", None)
        labelled = pool.wanted[pool.classes[pool.wanted] != IGNORED]
        self._by_class = labelled[pool.classes[labelled].argsort(kind="stable")]
        bands = self.adopted or Normalisation.of(pool.rows(sampled_places(pool.row_count)))
        self._normalise_by(bands, Normalisation.of(pool.geometry))

    def state_dict(self) -> dict[str, Any]:
        return {"bands": asdict(self.bands), "geometry": asdict(self._geometry)}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._normalise_by(Normalisation(**state["bands"]), Normalisation(**state["geometry"]))

    def steps_per_epoch(self) -> int:
        steps = math.ceil(self.passes * len(self._by_class) / self.size)
        return min(max(steps, self.min_steps), self.max_steps)

    def training_batch(self, rng: np.random.Generator) -> Batch:
        return self._batch(self._pool, rng.choice(self._by_class, self.size), rng)

    def whole_batch(self, pool: Pool) -> Batch:
        return self._batch(pool, pool.wanted, None)

    def _normalise_by(self, bands: Normalisation, geometry: Normalisation) -> None:
        self.bands, self._geometry = bands, geometry
        self._decorrelations = {name: bands.decorrelation(c) for name, c in self._streams.items()}

    def _columns_by_stream(self, reader: SeriesReader) -> dict[str, list[int]]:
        return {"": list(range(len(reader.band_names)))}

    def _inputs(self, pool: Pool, samples: np.ndarray, rng: Random) -> dict[str, Any]:
        return {"series": self._observations(pool, samples, rng)[""]}

    def _batch(self, pool: Pool, samples: np.ndarray, rng: Random) -> Batch:
        geometry = self._geometry.standardised(torch.from_numpy(pool.geometry[samples]))
        return {
            "inputs": self._inputs(pool, samples, rng) | {"geometry": geometry.nan_to_num()},
            "label_counts": pool.label_counts(samples),
        }

    def _observations(
        self, pool: Pool, samples: np.ndarray, rng: Random, blend: bool = True
    ) -> dict[str, Observations]:
        values, days = pool.padded(samples, self.pixels, rng)
        partners = None
        if rng and blend and self.augmentation.blend:
            partners = pool.padded(self._partners(samples, rng), self.pixels, rng)
        streams = {}
        for name in self._streams:
            series = self._stream(name, values, days, rng)
            if rng and partners:
                series = self.augmentation.blended(series, self._stream(name, *partners, None), rng)
            if self.decorrelate:
                series = series._replace(values=series.values @ self._decorrelations[name])
            if rng:
                series = self.augmentation.jittered(series, rng)
            if not self._pixel_sets:
                series = Observations(series.values[:, :, 0], series.days, series.mask[:, :, 0])
            streams[name] = series
        return streams

    def _stream(self, name: str, values: Tensor, days: Tensor, rng: Random) -> Observations:
        """A stream's bands, standardised, on its own dates alone."""
        columns = self._streams[name]
        dated = values[..., columns].isfinite().flatten(2).any(dim=2)
        if rng:
            dated = self.augmentation.kept_dates(dated, name, rng)
        length = int(dated.sum(dim=1).numpy().max(initial=1))
        kept = torch.arange(len(dated))[:, None], (~dated).argsort(dim=1, stable=True)[:, :length]
        values, days = self.bands.standardised(values[kept])[..., columns], days[kept]
        known = values.isfinite() & dated[kept][..., None, None]
        mask = known.any(dim=3)
        if (known != mask[..., None]).any():
            # A date that lacks only some bands takes them from the sample's other dates.
            values = interpolate(values, known, days, days)
            present = known.flatten(1, 2).any(dim=1)
            if not present.all():
                values = self.bands.completed(values.flatten(1, 2), present, columns).view_as(
                    values
                )
        return Observations(values.where(mask[..., None], 0), days, mask)

    def _partners(self, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A random training sample of the same class as each of the `samples`."""
        own = self._pool.classes[samples] - IGNORED
        return self._by_class[rng.integers(self._class_starts[own], self._class_starts[own + 1])]

    @cached_property
    def _class_starts(self) -> np.ndarray:
        """Where each class, from IGNORED on, starts in `_by_class`; and where the last one ends."""
        classes = self._pool.classes[self._by_class]
        return classes.searchsorted(np.arange(IGNORED, self._pool.class_count + 1))


@dataclass(kw_only=True)
class FusionBatches(SeriesBatches):
    """Batches with a series for each of `data.modalities`."""

    def _columns_by_stream(self, reader: SeriesReader) -> dict[str, list[int]]:
        if not reader.modalities:
            raise UserError(
                "data.modalities is not set. Say which bands each sensor has, as in "
                """'data.modalities={optical:"S2-*",radar:"S1-*"}'. """
                f"The bands are: {listed(reader.band_names, 30)}."
            )
        return {
            name: [reader.band_names.index(band) for band in bands]
            for name, bands in reader.modalities.items()
        }

    def _inputs(self, pool: Pool, samples: np.ndarray, rng: Random) -> dict[str, Any]:
        return {"series": self._observations(pool, samples, rng)}


@dataclass(kw_only=True)
class RotationBatches(SeriesBatches):
    """Batches with the series or the labels of the two years before, as `history` needs."""

    history: Literal["none", "observations", "labels", "transitions"] = "labels"

    @property
    def years_needed(self) -> int:
        return 4

    @property
    def uses_past_labels(self) -> bool:
        return self.history in ("labels", "transitions")

    def attach(self, reader: SeriesReader) -> None:
        super().attach(reader)
        if self.history != "none" and not reader.yearly:
            raise UserError(
                "Rotations need several years of each parcel. Give the samples a column of years, "
                "with the same id in each year, or train experiment=ltae."
            )

    def _inputs(self, pool: Pool, samples: np.ndarray, rng: Random) -> dict[str, Any]:
        inputs = super()._inputs(pool, samples, rng)
        # So that the model still works for a parcel with no past.
        forgotten = np.zeros(len(samples), bool)
        if rng:
            forgotten = rng.random(len(samples)) < self.augmentation.history_dropout
        if self.history == "observations":
            years = [np.where(forgotten, -1, pool.earlier(samples, back)) for back in (1, 2)]
            inputs["past_series"] = [
                self._observations(pool, y, rng, blend=False)[""] for y in years
            ]
        elif self.uses_past_labels:
            past = np.where(forgotten[:, None], IGNORED, pool.past_classes[samples])
            inputs["past_labels"] = torch.from_numpy(past).long()
        return inputs
