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
from geolearn.data.series.seasons import SEVERAL_SEASONS, SeasonYear, cut_into_years
from geolearn.errors import UserError
from geolearn.io.paths import FileKind, find_files
from geolearn.io.series.bands import warn_of_undeclared_nodata
from geolearn.io.series.long_table import read_long_table
from geolearn.io.series.samples import SampleTable, read_samples
from geolearn.io.table import TABLE_SUFFIXES, has_column
from geolearn.structures import Series
from geolearn.structures.series import Key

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
        if len(set(zip(table.ids, years, strict=True))) > len(set(table.ids)):
            return True
        firsts, lasts = _ends(self._labelled)
        return len(firsts) > 0 and np.median((lasts - firsts).astype(int)) > SEVERAL_SEASONS

    def fit(self, training: Collection[Key]) -> None:
        everything = self._labelled
        series = _with_ids(everything, {name for name, _ in training})
        if not len(series.dates):
            raise self._no_common_id(training, everything.ids[everything.lengths > 0].tolist())
        warn_of_undeclared_nodata(self.input, series.values)
        self._fit_bands(series.bands.tolist(), series.bands[np.isnan(series.values).all(axis=0)])
        self._labelled = ragged.keep_bands(everything, self.band_names)
        self.season_days = self.season_days or (366 if self.yearly else None)
        self._fit_season(*_ends(series))
        if self.yearly and not self.season_year:
            self.season_year = self._likeliest_naming(series, set(training))
            log.info(
                "A sample of 2021 is the season from %d-%s on; data.season_year and "
                "data.season_start change that.",
                *(2021 - (self.season_year == "end"), self.season_start),
            )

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
        return (
            "end" if self.season.origins(np.array(2001)) >= np.datetime64("2001-07-01") else "start"
        )

    def _likeliest_naming(self, series: Series, training: set[Key]) -> SeasonYear:
        def matches(named: SeasonYear) -> tuple[int, bool]:
            cut = cut_into_years(series, self.season, named)
            found = training & set(zip(cut.ids.tolist(), cut.years.tolist(), strict=True))
            return len(found), named == self._usual_naming

        return "start" if matches("start") > matches("end") else "end"


def _with_ids(series: Series, ids: Collection[str]) -> Series:
    return ragged.take(series, np.flatnonzero([name in ids for name in series.ids.tolist()]))


def _ends(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last date of each sample that has any."""
    lengths = series.lengths[series.lengths > 0]
    firsts = ragged.starts(lengths)
    return series.dates[firsts], series.dates[firsts + lengths - 1]
