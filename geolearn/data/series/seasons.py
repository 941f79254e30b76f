"""From dates to days since a season's start, which is the same day of the year in every year."""

import re
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from geolearn.data.series import ragged
from geolearn.structures import Series

SeasonYear = Literal["start", "end"]
# Days before and after the season whose observations still count.
MARGIN = 45
# Shorter series are one season, even of a crop that stands for more than a year.
SEVERAL_SEASONS = 600


@dataclass(frozen=True)
class Season:
    """Begins each year on `start`, MM-DD, and lasts `days`."""

    start: str
    days: int

    def __post_init__(self) -> None:
        _month_and_day(self.start)

    def reaches_new_year(self, share: float) -> bool:
        """Whether the calendar year has changed when that `share` of the season has passed."""
        day = self.origins(np.array(2001)) + np.timedelta64(int(share * (self.days - 1)), "D")
        return bool(day >= np.datetime64("2002-01-01"))

    def origins(self, years: np.ndarray) -> np.ndarray:
        """datetime64[D]: the season's first day in each of the calendar `years`."""
        month, day = _month_and_day(self.start)
        months = ((years - 1970) * 12 + month - 1).astype("datetime64[M]")
        return months.astype("datetime64[D]") + np.timedelta64(day - 1, "D")

    def start_years(self, dates: np.ndarray) -> np.ndarray:
        """The calendar year in which the latest season had begun, on each of the `dates`."""
        years = dates.astype("datetime64[Y]").astype(np.int64) + 1970
        return years - (dates < self.origins(years))

    def days_of(self, series: Series) -> np.ndarray:
        """int [R]. Each sample is put in the year whose season holds most of its dates."""
        return self._days(series.dates, series.lengths)

    def origin_of(self, dates: np.ndarray) -> np.datetime64:
        """The first day of the season that holds most of the rising `dates`."""
        return dates[0] - np.timedelta64(self._days(dates, np.array([len(dates)]))[0], "D")

    def _days(self, dates: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        owner = np.repeat(np.arange(len(lengths)), lengths)
        middle = dates[(ragged.starts(lengths) + lengths // 2)[owner]]
        latest = self.start_years(middle)
        best, most = np.zeros(len(owner), np.int64), np.full(len(lengths), -1.0)
        for back in (0, -1, *range(1, self.days // 365 + 1)):
            days = (dates - self.origins(latest - back)).astype(np.int64)
            outside = np.maximum(-days, days - self.days)
            held = np.bincount(owner, (outside <= 0) + 1e-3 * (outside <= MARGIN), len(lengths))
            best = np.where((held > most)[owner], days, best)
            most = np.maximum(held, most)
        return best


def find_season(firsts: np.ndarray, lasts: np.ndarray, start: str | None) -> Season:
    """The season of samples with those first and last dates, from `start` if that is given."""
    if start is None:
        # The first month after the longest stretch of the year in which hardly a series begins.
        counts = np.bincount(firsts.astype("datetime64[M]").astype(np.int64) % 12, minlength=12)
        months = np.flatnonzero(counts >= 0.02 * counts.sum())
        gaps = (months - np.roll(months, 1) - 1) % 12
        start = f"{months[np.lexsort((counts[months], gaps))[-1]] + 1:02}-01"
    season = Season(start, 1)
    # A series that begins a little early belongs to the season that is about to start.
    years = season.start_years(np.minimum(firsts + np.timedelta64(MARGIN, "D"), lasts))
    ends = (lasts - season.origins(years)).astype(np.int64)
    return replace(season, days=int(ends[ends <= 1.5 * np.quantile(ends, 0.9)].max()) + 1)


def cut_into_years(series: Series, season: Season, named: SeasonYear) -> Series:
    """A sample for each id and season, whose year is the one in which it starts, or the next."""
    owner = ragged.owners(series)
    first = ragged.starts(series.lengths)[owner]
    last = first + series.lengths[owner] - 1

    def years_if_moved(days: int) -> np.ndarray:
        return season.start_years(series.dates + np.timedelta64(days, "D"))

    # The cut falls between two seasons. A few dates beyond an id's first or last are no season.
    years = years_if_moved(min(max(365 - season.days, 0) // 2, MARGIN))
    years = np.maximum(years, np.minimum(years_if_moved(MARGIN)[first], years[last]))
    years = np.minimum(years, np.maximum(years_if_moved(-MARGIN)[last], years[first]))
    empty = np.flatnonzero(series.lengths == 0)
    pairs = np.stack([np.r_[owner, empty], np.r_[years + (named == "end"), series.years[empty]]])
    (samples, own_years), counts = np.unique(pairs, axis=1, return_counts=True)
    return replace(
        series,
        ids=series.ids[samples],
        years=own_years,
        lengths=np.where(series.lengths[samples] > 0, counts, 0),
        pixels=series.pixels[samples],
        geometry=series.geometry[samples],
    )


def _month_and_day(start: str) -> tuple[int, int]:
    try:
        month, day = map(int, re.findall(r"^(?:\d{4}-)?(\d\d?)-(\d\d?)$", start)[0])
        date(2001, month, day)
    except (IndexError, ValueError):
        raise ValueError(f"season_start must be a month and day like 09-01, not {start}") from None
    return month, day
