"""Selecting and joining the samples of a `Series`, whose lengths differ."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np

from geolearn.structures import Series


def starts(sizes: np.ndarray) -> np.ndarray:
    return np.cumsum(sizes) - sizes


def owners(series: Series) -> np.ndarray:
    """int [R]: the sample of each date."""
    return np.repeat(np.arange(len(series)), series.lengths)


def take(series: Series, samples: np.ndarray) -> Series:
    def rows(sizes: np.ndarray) -> np.ndarray:
        own = sizes[samples]
        return np.arange(own.sum()) + np.repeat(starts(sizes)[samples] - starts(own), own)

    return Series(
        ids=series.ids[samples],
        years=series.years[samples],
        lengths=series.lengths[samples],
        pixels=series.pixels[samples],
        dates=series.dates[rows(series.lengths)],
        bands=series.bands,
        values=series.values[rows(series.lengths * series.pixels)],
        geometry=series.geometry[samples],
    )


def keep_dates(series: Series, kept: np.ndarray) -> Series:
    """The same samples with only the dates that are `kept`, bool [R]."""
    if kept.all():
        return series
    owner = owners(series)
    return replace(
        series,
        lengths=np.bincount(owner[kept], minlength=len(series)),
        dates=series.dates[kept],
        values=series.values[np.repeat(kept, series.pixels[owner])],
    )


def keep_bands(series: Series, bands: Sequence[str]) -> Series:
    """The same samples with only those `bands`, on the dates when one of them has a value."""
    columns = [series.bands.tolist().index(band) for band in bands]
    series = replace(series, bands=series.bands[columns], values=series.values[:, columns])
    date_of_row = np.repeat(np.arange(len(series.dates)), series.pixels[owners(series)])
    filled = date_of_row[~np.isnan(series.values).all(axis=1)]
    return keep_dates(series, np.bincount(filled, minlength=len(series.dates)) > 0)


def join(parts: Sequence[Series]) -> Series:
    names = [field.name for field in fields(Series) if field.name != "bands"]
    return replace(parts[0], **{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})


def rechunked(parts: Iterable[Series], size: int) -> Iterator[Series]:
    """The samples of `parts` in runs of about `size`, which part no id's samples.

    The runs are the same however the samples were cut into `parts`.
    """
    waiting: list[Series] = []
    done = count = 0
    for part in filter(len, parts):
        waiting.append(part)
        count += len(part)
        if (done + count - 1) // size == done // size:
            continue
        series = join(waiting)
        firsts = np.flatnonzero(np.r_[True, series.ids[1:] != series.ids[:-1]])
        cuts = [0, *firsts[1:][np.diff((done + firsts) // size) > 0].tolist(), count]
        *whole, rest = _runs(series, cuts)
        yield from whole
        waiting, done, count = [rest], done + cuts[-2], len(rest)
    if waiting:
        yield join(waiting)


def _runs(series: Series, cuts: list[int]) -> Iterator[Series]:
    """The samples between neighbouring `cuts`. Copies, so that none keeps the whole alive."""
    dates = np.r_[0, np.cumsum(series.lengths)]
    rows = np.r_[0, np.cumsum(series.lengths * series.pixels)]
    for first, end in pairwise(cuts):
        names = "ids", "years", "lengths", "pixels", "geometry"
        yield replace(
            series,
            dates=series.dates[dates[first] : dates[end]].copy(),
            values=series.values[rows[first] : rows[end]].copy(),
            **{name: getattr(series, name)[first:end].copy() for name in names},
        )
