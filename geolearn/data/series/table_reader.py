"""Tables of series as samples."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from geolearn.data.series import farmland, ragged
from geolearn.data.series.reader import SeriesReader
from geolearn.data.series.seasons import (
    MARGIN,
    SEVERAL_SEASONS,
    Season,
    SeasonYear,
    cut_into_years,
    find_season,
)
from geolearn.errors import UserError, listed
from geolearn.io.paths import FileKind, find_files
from geolearn.io.series.bands import warn_of_undeclared_nodata
from geolearn.io.series.long_table import read_long_table
from geolearn.io.series.samples import SampleTable, read_samples, spans_years
from geolearn.io.table import TABLE_SUFFIXES, has_column
from geolearn.structures import Series
from geolearn.structures.series import Key, keys_of

log = logging.getLogger(__name__)

_SAMPLES_IN_CHUNK = 1024


@dataclass(kw_only=True)
class TableReader(SeriesReader):
    """Reads a table with a row for each sample and date.

    Attributes:
        series: the labelled table.
        date_field: the name of its column of dates.
        decimal: decides where a mark could also group thousands.
        season_year: whether a `yearly` sample's year is the one in which its season starts.
    """

    pixel_sets = False
    input_key = "series"

    series: str | None = None
    date_field: str = "date"
    decimal: Literal["point", "comma"] | None = None
    season_year: SeasonYear | None = None

    def simulate(self, folder: Path, years: int, sensors: bool) -> None:
        self.samples, self.series = map(str, farmland.write_tables(folder, years))
        self.season_start = self.season_start or "10-01"
        if sensors:
            self.modalities = self.modalities or {"optical": "S2-*", "radar": "S1-*"}

    def find_inputs(self, input: str | list[str]) -> list[Path]:
        def is_series(path: Path) -> bool:
            """Not the samples or an earlier prediction, which often lie in the same folder."""
            labelled = any(has_column(path, name) for name in (self.label_name, "prediction"))
            return not labelled or has_column(path, self.date_field)

        def select(paths: list[Path]) -> list[Path]:
            return [p for p in paths if p.suffix.lower() in TABLE_SUFFIXES and is_series(p)]

        return find_files(input, FileKind("table of series", "CSV or other text", ".csv", select))

    def files(self, ids: Collection[str]) -> list[Path]:
        return [self.input]

    def own_samples(self, path: Path, required: bool) -> SampleTable | None:
        if not required:
            return None
        if path.is_file() and not has_column(path, self.label_name):
            raise UserError(
                f"data.samples is not set, and {path} has no column {self.label_name!r}. "
                "Give the table with each sample's label."
            )
        return read_samples(path, self.id_field, self.label_name)

    def has_several_years(self, table: SampleTable) -> bool:
        if not (self.year_field and (years := table.find(self.year_field))):
            return False
        firsts, lasts = _ends(self._labelled)
        span = int(np.median((lasts - firsts).astype(int))) if len(firsts) else 0
        repeated = len(set(zip(table.ids, years, strict=True))) > len(set(table.ids))
        # Beside each date, a year may be no more than a part of that date.
        if span > SEVERAL_SEASONS or (repeated and (self.samples or span > 365 + MARGIN)):
            return True
        if span > 365 + MARGIN:
            log.warning(
                "The series span %d days, and are taken for one season. If they hold two, set "
                "data.yearly=true.",
                span,
            )
        return False

    def fit(self, training: Collection[Key]) -> None:
        everything = self._labelled
        series = _with_ids(everything, {name for name, _ in training})
        if not len(series.dates):
            raise self._no_common_id(training, everything.ids[everything.lengths > 0].tolist())
        warn_of_undeclared_nodata(self.input, series.values)
        if self.yearly:
            series = self._fit_years(series, set(training))
        else:
            self._fit_season(*_ends(series))
        bands = series.bands.tolist()
        if not self.band_names and (fixed := _unchanging_bands(series)):
            log.warning(
                "Leaving out %s, which never change within a sample and may give its label away. "
                "data.bands can list them.",
                listed(fixed),
            )
            bands = [band for band in bands if band not in fixed]
        self._fit_bands(bands, series.bands[np.isnan(series.values).all(axis=0)])
        self._labelled = ragged.keep_bands(everything, self.band_names)

    def read(self, path: Path, ids: Collection[str] | None) -> Iterator[Series]:
        series = self._read(path) if ids is None else _with_ids(self._labelled, ids)
        if self.yearly:
            series = cut_into_years(series, self.season, self.season_year or self._usual_naming)
        for samples in ragged.parcel_chunks(series.ids, _SAMPLES_IN_CHUNK):
            yield ragged.take(series, samples)

    @cached_property
    def _labelled(self) -> Series:
        return self._read(self.input)

    def _read(self, path: Path) -> Series:
        return read_long_table(
            path,
            id_field=self.id_field,
            date_field=self.date_field,
            bands=self.band_names,
            other_fields=[n for n in (self.label_name, self.split_field, self.year_field) if n],
            nodata=self.nodata_values,
            date_order=self.date_order,
            decimal={"point": ".", "comma": ","}.get(self.decimal or ""),
        )

    @property
    def _usual_naming(self) -> SeasonYear:
        """The year that holds most of the season."""
        return "end" if self.season.reaches_new_year(0.5) else "start"

    def _years(self, table: SampleTable, cells: list[str]) -> list[int]:
        if not self.season_year and any(map(spans_years, set(cells))):
            self.season_year = "start"
        return table.years(cells, span_ends=self.season_year == "end")

    def _fit_years(self, series: Series, training: set[Key]) -> Series:
        """Fix the season and which year names it. Returns the series, cut."""
        guessed = self.season_start is None
        self.season_start = find_season(*_ends(series), self.season_start).start
        cut = cut_into_years(series, Season(self.season_start, 366), "start")
        self._fit_season(*_ends(cut))
        lead = sum(
            ((name, year + 1) in training) - ((name, year) in training)
            for name, year in keys_of(cut)
        )
        if not self.season_year:
            self.season_year = self._usual_naming
            if lead and self.season.reaches_new_year(1):
                self.season_year = "end" if lead > 0 else "start"
        # With no pause between the seasons, only the first date says where they start.
        log.log(
            logging.WARNING if guessed and self.season.days > 365 - MARGIN else logging.INFO,
            "A sample of 2021 is taken to be the season from %d-%s on. If it is not, set "
            "data.season_start or data.season_year.",
            *(2021 - (self.season_year == "end"), self.season_start),
        )
        return cut


def _unchanging_bands(series: Series) -> list[str]:
    """Columns that hold one value for each sample on all its dates, unless all columns do."""
    firsts = ragged.starts(series.lengths[series.lengths > 0])
    high, low = (extreme.reduceat(series.values, firsts) for extreme in (np.fmax, np.fmin))
    repeated = (~np.isnan(series.values)).sum(axis=0) > 2 * len(firsts)
    changing = (high > low).any(axis=0)
    return series.bands[repeated & ~changing].tolist() if changing.any() else []


def _with_ids(series: Series, ids: Collection[str]) -> Series:
    return ragged.take(series, np.flatnonzero([name in ids for name in series.ids.tolist()]))


def _ends(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last date of each sample that has any."""
    lengths = series.lengths[series.lengths > 0]
    firsts = ragged.starts(lengths)
    return series.dates[firsts], series.dates[firsts + lengths - 1]
