"""Pictures of each class's season, and of the model's mistakes."""

from typing import Any

import numpy as np
from lightning import LightningModule, Trainer

from geolearn.callbacks.report.cards import Card, Gallery
from geolearn.callbacks.report.colors import class_colors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.callbacks.series.season_plots import MOST_SAMPLES, SeasonPlots, commonest_classes
from geolearn.data.module import data_of
from geolearn.data.series.parcels import Parcels
from geolearn.data.series.pool import Pool
from geolearn.structures.series import spelled

_MOST_PIECES = 16
_MOST_BANDS = 15
_MOST_MISTAKES = 6
_VERDICTS = {"true class's mean": "#23689b", "predicted class's mean": "#e0197d"}


class SeriesPictures(ReportSection):
    """Of a large data set, some thousands of samples are drawn."""

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        data = data_of(trainer)
        assert isinstance(data, Parcels)
        self._data = data
        self._predictions: list[np.ndarray] = []

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        if sum(map(len, self._predictions)) < MOST_SAMPLES:
            self._predictions.append(outputs.cpu().numpy())

    def cards(self) -> list[Card]:
        data = self._data
        names, colors = data.classes.names, class_colors(data.classes.names)
        # All splits, as the test alone has too few samples of a rare class, or none.
        stored = [piece for pieces in data.pieces.values() for piece in pieces]
        everything = data.pool(piece.load() for piece in stored[:: len(stored) // _MOST_PIECES + 1])
        classes = everything.classes[everything.wanted]
        if not (shown := commonest_classes(classes)):
            return []
        plots = SeasonPlots(data.source.season, everything.days)
        days, values = _parcel_means(everything, everything.wanted)
        profiles = np.stack([plots.means(days, values, classes == c) for c in range(len(names))])
        counts = np.bincount(classes[classes >= 0], minlength=len(names))
        widths = 0.5 + 1.5 * (counts / counts.max()) ** 0.5
        by_band = {
            str(band): plots.lines([(profiles[c, :, index], colors[c], widths[c]) for c in shown])
            for index, band in enumerate(everything.series.bands[:_MOST_BANDS])
        }
        which = "each class" if np.count_nonzero(counts) == len(shown) else "the commonest classes"
        means = Card(
            "Mean profiles",
            rank=20,
            text=f"The mean of {which} over the season, by band, in the input's units. "
            "Thin lines stand for few samples.",
            galleries=[Gallery("", by_band)],
            legend=[(f"{names[c]} ({counts[c]:,})", colors[c]) for c in shown],
        )
        bands = data.batches.bands
        ranges = (bands.high - bands.low).maximum(bands.spread).numpy()
        band = _most_telling_band(profiles / ranges, counts)
        return [means, *self._errors(plots, profiles[..., band], band)]

    def _errors(self, plots: SeasonPlots, profiles: np.ndarray, band: int) -> list[Card]:
        """Some mistaken samples, against the classes' `profiles` [K, bins] in that `band`."""
        data, names = self._data, self._data.classes.names
        pieces = data.pieces[data.tested_split][: len(self._predictions)]
        pool = data.pool(stored.load() for stored in pieces)
        truth, predicted = pool.classes[pool.wanted], np.concatenate(self._predictions)
        mistakes = {}
        wrong = np.flatnonzero((truth >= 0) & (truth != predicted))
        rows = wrong[np.linspace(0, len(wrong) - 1, min(len(wrong), _MOST_MISTAKES), dtype=int)]
        for row, days, values in zip(rows, *_parcel_means(pool, pool.wanted[rows]), strict=True):
            sample, pair = pool.wanted[row], [truth[row], predicted[row]]
            name = spelled((pool.series.ids[sample], pool.series.years[sample]))
            mistakes[f"{name}: {names[pair[0]]}, taken for {names[pair[1]]}"] = plots.lines(
                [
                    (profiles[c], color, 1.5)
                    for c, color in zip(pair, _VERDICTS.values(), strict=True)
                ],
                dots=(days, values[:, band]),
            )
        errors = Card(
            "Errors",
            rank=35,
            text=f"{SPLIT_TITLES[data.tested_split]} data: {len(mistakes)} of the {len(wrong):,} "
            f"mistakes among {(truth >= 0).sum():,} samples. Dots are the sample's own values of "
            f"the band {pool.series.bands[band]}.",
            galleries=[Gallery("", mistakes)],
            legend=list(_VERDICTS.items()),
        )
        return [errors] if mistakes else []


def _parcel_means(pool: Pool, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Days [B, T] and each date's mean pixel [B, T, C], for those B of the pool's `samples`."""
    shape = len(samples), pool.series.lengths.max()
    days, values = np.zeros(shape), np.full((*shape, len(pool.series.bands)), np.nan, np.float32)
    for start in range(0, len(samples), 64):
        pixels, own_days = pool.padded(samples[start : start + 64])
        place = slice(start, start + 64), slice(own_days.shape[1])
        days[place], values[place] = own_days.numpy(), pixels.nanmean(dim=2).numpy()
    return days, values


def _most_telling_band(profiles: np.ndarray, counts: np.ndarray) -> int:
    """The band in which the `profiles` [K, bins, C] differ most, over `counts` [K] samples."""
    means = np.ma.masked_invalid(profiles)
    gaps = abs(means - np.ma.average(means, axis=0, weights=counts))
    return int(np.ma.average(gaps, axis=0, weights=counts).mean(axis=0).argmax())
