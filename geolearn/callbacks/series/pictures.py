"""Pictures of each class's season, and of the model's mistakes."""

from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer

from geolearn.callbacks.report.colors import class_colors
from geolearn.callbacks.report.section import SPLIT_TITLES, Card, Gallery, ReportSection, data_of
from geolearn.callbacks.series.season_plots import MOST_SAMPLES, SeasonPlots, commonest_classes
from geolearn.data.series.parcels import Parcels
from geolearn.data.series.pool import Pool
from geolearn.structures.series import spelled

_MOST_BANDS = 15
_MOST_MISTAKES = 6
_VERDICTS = {"true class's mean": "#23689b", "predicted class's mean": "#e0197d"}


class SeriesPictures(ReportSection):
    """Draws the first few thousand samples of the split scored last."""

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        data = data_of(trainer)
        assert isinstance(data, Parcels)
        self._data = data
        self._predictions: list[np.ndarray] = []

    def on_test_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any, **__: Any
    ) -> None:
        if sum(map(len, self._predictions)) < MOST_SAMPLES:
            self._predictions.append(outputs.cpu().numpy())

    def cards(self) -> list[Card]:
        data = self._data
        pieces = data.pieces[data.tested_split][: len(self._predictions)]
        pool = data.pool(stored.load() for stored in pieces)
        truth, predicted = pool.classes[pool.wanted], np.concatenate(self._predictions)
        if not (shown := commonest_classes(truth)):
            return []
        names, colors = data.classes.names, class_colors(data.classes.names)
        plots = SeasonPlots(data.source.season, pool.days)
        days, values = _parcel_means(pool)
        profiles = np.stack([plots.means(days, values, truth == c) for c in range(len(names))])

        by_band = {
            str(band): plots.lines([(profiles[c, :, index], colors[c]) for c in shown])
            for index, band in enumerate(pool.series.bands[:_MOST_BANDS])
        }
        which = "each class" if set(truth[truth >= 0]) == set(shown) else "the commonest classes"
        means = Card(
            "Mean profiles",
            rank=20,
            text=f"{SPLIT_TITLES[data.tested_split]} data: the mean of {which} over the season, "
            "by band, in the input's units.",
            galleries=[Gallery("", by_band)],
            legend=[(f"{names[c]} ({(truth == c).sum():,})", colors[c]) for c in shown],
        )

        mistakes = {}
        wrong = np.flatnonzero((truth >= 0) & (truth != predicted))
        band = _most_telling_band(profiles[shown], data.batches.bands.spread.numpy())
        for row in wrong[
            np.unique(np.arange(_MOST_MISTAKES) * len(wrong) // _MOST_MISTAKES)[: len(wrong)]
        ]:
            sample, pair = pool.wanted[row], [truth[row], predicted[row]]
            name = spelled((pool.series.ids[sample], pool.series.years[sample]))
            mistakes[f"{name}: {names[pair[0]]}, taken for {names[pair[1]]}"] = plots.lines(
                list(zip(profiles[pair, :, band], _VERDICTS.values(), strict=True)),
                dots=(days[row], values[row, :, band]),
            )
        errors = Card(
            "Errors",
            rank=35,
            text=f"{len(mistakes)} of the {len(wrong):,} mistakes among {(truth >= 0).sum():,} "
            f"samples. Dots are the sample's own values of the band {pool.series.bands[band]}.",
            galleries=[Gallery("", mistakes)],
            legend=list(_VERDICTS.items()),
        )
        return [means, errors] if mistakes else [means]


def _parcel_means(pool: Pool) -> tuple[np.ndarray, np.ndarray]:
    """Days [B, T] and each date's mean pixel [B, T, C], for the pool's wanted samples."""
    shape = len(pool.wanted), pool.series.lengths.max()
    days, values = np.zeros(shape), np.full((*shape, len(pool.series.bands)), np.nan, np.float32)
    for start in range(0, len(pool.wanted), 64):
        pixels, own_days = pool.padded(pool.wanted[start : start + 64])
        place = slice(start, start + 64), slice(own_days.shape[1])
        days[place], values[place] = own_days.numpy(), pixels.nanmean(dim=2).numpy()
    return days, values


def _most_telling_band(profiles: np.ndarray, spread: np.ndarray) -> int:
    """The band in which the classes' `profiles` [K, bins, C] differ most."""
    means = torch.from_numpy(profiles / spread)
    gaps = (means - means.nanmean(dim=0)).abs().nanmean(dim=(0, 1))
    return int(gaps.nan_to_num().argmax())
