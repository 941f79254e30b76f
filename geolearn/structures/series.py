"""Dated observations of fields, and what is known of those fields."""

from dataclasses import dataclass

import numpy as np

NO_YEAR = 0
# A sample's id and year.
Key = tuple[str, int]


def spelled(key: Key) -> str:
    return str(key[0]) if key[1] == NO_YEAR else f"{key[0]} in {key[1]}"


@dataclass(frozen=True, eq=False)
class Series:
    """N samples, each with its own dates and pixels. A table's samples have one pixel.

    Attributes:
        ids: text [N].
        years: int [N], the season of each sample, or NO_YEAR. An id's samples stand together.
        lengths: int [N], dates of each sample; R in all. A sample may have none.
        pixels: int [N], pixels of each sample.
        dates: datetime64[D] [R], sample after sample, rising within each.
        bands: text [C].
        values: float32 [M, C], a row for each pixel of each date in turn; NaN where missing.
        geometry: float32 [N, G], features that do not change with the date, such as the area.
    """

    ids: np.ndarray
    years: np.ndarray
    lengths: np.ndarray
    pixels: np.ndarray
    dates: np.ndarray
    bands: np.ndarray
    values: np.ndarray
    geometry: np.ndarray

    def __post_init__(self) -> None:
        if {len(a) for a in (self.years, self.lengths, self.pixels, self.geometry)} != {len(self)}:
            raise ValueError("years, lengths, pixels and geometry must have an entry per id")
        if self.dates.dtype != "datetime64[D]" or len(self.dates) != self.lengths.sum():
            raise ValueError("dates must be datetime64[D], as many as the lengths add up to")
        shape = ((self.lengths * self.pixels).sum(), len(self.bands))
        if self.values.dtype != np.float32 or self.values.shape != shape:
            raise ValueError("values must be float32, a row per date and pixel, a column per band")

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class SeriesLabels:
    """What is known of the N samples of a `Series`. Labels are the user's text, empty if unknown.

    Attributes:
        ids, years: as in the series.
        labels: [N].
        past: [N, 2], the same id's labels one and two years before.
        wanted: bool [N], the samples to classify. The others are empty, or serve as history.
    """

    ids: np.ndarray
    years: np.ndarray
    labels: np.ndarray
    past: np.ndarray
    wanted: np.ndarray

    def __post_init__(self) -> None:
        if {len(a) for a in (self.years, self.labels, self.past, self.wanted)} != {len(self.ids)}:
            raise ValueError("years, labels, past and wanted must have an entry per id")


def keys_of(samples: Series | SeriesLabels) -> list[Key]:
    return list(zip(samples.ids.tolist(), samples.years.tolist(), strict=True))
