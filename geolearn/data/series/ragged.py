"""Selecting and joining the samples of a `Series`, whose lengths differ."""

from collections.abc import Sequence
from dataclasses import fields, replace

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


def parcel_chunks(ids: np.ndarray, size: int) -> list[np.ndarray]:
    """The positions of `ids` in runs of about `size`, which part no id's samples."""
    firsts = np.flatnonzero(np.r_[True, ids[1:] != ids[:-1]]) if len(ids) else np.empty(0, int)
    cuts = firsts[1:][np.diff(firsts // size) > 0]
    return np.split(np.arange(len(ids)), cuts) if len(ids) else []
