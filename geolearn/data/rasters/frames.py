"""From images with gaps to the full, standardised frames that a convolution needs."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from geolearn.structures import ImageSeries


def on_all_dates(parts: Sequence[ImageSeries]) -> ImageSeries:
    """The bands of all `parts` as float32, with NaN on the dates that only others have."""
    if len(parts) == 1 and parts[0].values.dtype == np.float32:
        return parts[0]
    dates = np.unique(np.concatenate([part.dates for part in parts]))
    bands = np.concatenate([part.bands for part in parts])
    values = np.full((len(dates), *parts[0].values.shape[1:3], len(bands)), np.nan, np.float32)
    start = 0
    for part in parts:
        values[dates.searchsorted(part.dates), ..., start : start + len(part.bands)] = part.values
        start += len(part.bands)
    return ImageSeries(values, dates, bands)


def observed(series: ImageSeries) -> np.ndarray:
    """bool [T, H, W]: where some band has a value."""
    return ~np.isnan(series.values).all(axis=3)


def fill_gaps(values: Tensor, days: Tensor) -> Tensor:
    """`values` [T, ...] on rising `days` [T], with NaN replaced by linear interpolation in time.

    End values are held, and what is never known becomes zero. It works a date at a time, which
    takes a fraction of the memory and time that `interpolate` would on images.
    """
    gaps = values.isnan()
    if not gaps.any():
        return values
    filled, days_of_earlier = torch.empty_like(values), torch.empty_like(values)
    value, day = torch.full_like(values[0], torch.nan), torch.zeros_like(values[0])
    for date, now in enumerate(days.tolist()):
        value = torch.where(gaps[date], value, values[date], out=filled[date])
        day = days_of_earlier[date].copy_(day).masked_fill_(~gaps[date], now)
    value = torch.full_like(value, torch.nan)
    for date, now in reversed(list(enumerate(days.tolist()))):
        value, day = value.where(gaps[date], values[date]), day.where(gaps[date], now)
        earlier, then = filled[date], days_of_earlier[date]
        between = earlier.lerp(value, (now - then) / (day - then).clamp(min=1e-6))
        filled[date] = between.where(~between.isnan(), earlier.fmax(value)).nan_to_num_()
    return filled


def sample_rows(series: ImageSeries, count: int) -> np.ndarray:
    """float32 [count or fewer, C]: pixels of any date, always the same ones."""
    rows = series.values.reshape(-1, len(series.bands))
    if len(rows) > count:
        rows = rows[np.random.default_rng(0).integers(len(rows), size=count)]
    return rows.astype(np.float32)
