"""Tables of series as samples."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from geolearn.data.series import farmland, ragged
from geolearn.data.series.labels import Samples, id_numbers
from geolearn.data.series.pool import KeptSeries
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
from geolearn.io.series.bands import telling_values, warn_of_undeclared_nodata
from geolearn.io.series.long_table import LongTable
from geolearn.io.series.samples import SampleTable, coded, read_samples, spans_years
from geolearn.io.spill import Spill
from geolearn.io.table import TABLE_SUFFIXES, has_column
from geolearn.structures import Series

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

    def files(self, samples: Samples) -> list[Path]:
        return [self.input]

    def own_samples(self, path: Path, required: bool) -> SampleTable | None:
        if not required:
            return None
        if path.is_file() and not has_column(path, self.label_name):
            raise UserError(
                f"data.samples is not set, and {path} has no column {self.label_name!r}. "
                "Give the table with each sample's label."
            )
        return read_samples(path, self.id_field, self.label_name, once_for=self._other_fields)

    def has_several_years(self, table: SampleTable) -> bool:
        if not (self.year_field and (years := table.find(self.year_field))):
            return False
        firsts, lasts = _ends(part.load() for part in self._labelled)
        span = int(np.median((lasts - firsts).astype(int))) if len(firsts) else 0
        repeated = _repeats(id_numbers(table.ids), coded(years)[1])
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

    def fit(self, training: Samples) -> None:
        values = np.concatenate([telling_values(part.values) for part in self._parts(training)])
        if not len(values):
            everything = (part.load() for part in self._labelled)
            found = (name for own in everything for name in own.ids[own.lengths > 0].tolist())
            raise self._no_common_id(training, found)
        warn_of_undeclared_nodata(self.input, values)
        if self.yearly:
            self._fit_years(training)
        else:
            self._fit_season(*_ends(self._parts(training)))
        bands = self._labelled[0].arrays["bands"][:]
        filled, fixed = _filled_and_unchanging(self._seasons(training))
        if not self.band_names and fixed.any():
            log.warning(
                "Leaving out %s, which never change within a sample and may give its label away. "
                "data.bands can list them.",
                listed(bands[fixed].tolist()),
            )
        usable = bands if self.band_names else bands[~fixed]
        self._fit_bands(usable.tolist(), bands[~filled].tolist())

    def read(self, path: Path, samples: Samples | None) -> Iterator[Series]:
        if samples is None:
            parts = self._table(path).parts()
        else:
            parts = (ragged.keep_bands(part, self.band_names) for part in self._parts(samples))
        if self.yearly:
            season, named = self.season, self.season_year or self._usual_naming
            parts = (cut_into_years(part, season, named) for part in parts)
        return ragged.rechunked(parts, _SAMPLES_IN_CHUNK)

    @cached_property
    def _labelled(self) -> list[KeptSeries]:
        spill = Spill()
        return [KeptSeries(part, spill) for part in self._table(self.input).parts()]

    def _parts(self, samples: Samples) -> Iterator[Series]:
        """The labelled series of those samples' ids."""
        for kept in self._labelled:
            part = kept.load()
            yield ragged.take(part, np.flatnonzero(samples.has_ids(part.ids)))

    def _seasons(self, training: Samples) -> Iterator[Series]:
        """The same, cut into whole years if the samples are `yearly`."""
        if not self.yearly:
            return self._parts(training)
        year = Season(self.season_start or "", 366)
        return (cut_into_years(part, year, "start") for part in self._parts(training))

    @property
    def _other_fields(self) -> list[str]:
        return [name for name in (self.label_name, self.split_field, self.year_field) if name]

    def _table(self, path: Path) -> LongTable:
        return LongTable(
            path,
            id_field=self.id_field,
            date_field=self.date_field,
            bands=self.band_names,
            other_fields=self._other_fields,
            nodata=self.nodata_values,
            date_order=self.date_order,
            decimal={"point": ".", "comma": ","}.get(self.decimal or ""),
        )

    @property
    def _usual_naming(self) -> SeasonYear:
        """The year that holds most of the season."""
        return "end" if self.season.reaches_new_year(0.5) else "start"

    def _years(self, table: SampleTable, cells: Sequence[str]) -> np.ndarray:
        if not self.season_year and any(map(spans_years, set(cells))):
            self.season_year = "start"
        return table.years(cells, span_ends=self.season_year == "end")

    def _fit_years(self, training: Samples) -> None:
        """Fix the season and which year names it."""
        guessed = self.season_start is None
        firsts, lasts = _ends(self._parts(training))
        self.season_start = find_season(firsts, lasts, self.season_start).start
        ends, lead = [], 0
        for cut in self._seasons(training):
            ends.append(_ends([cut]))
            later, same = (training.has(cut.ids, cut.years + step).sum() for step in (1, 0))
            lead += later - same
        self._fit_season(*np.hstack(ends))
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


def _filled_and_unchanging(parts: Iterable[Series]) -> tuple[np.ndarray, np.ndarray]:
    """bool [C] each: the bands with a value, and those that hold one value for each sample on all
    its dates, unless all bands do."""
    counts, changing, samples = np.zeros((), np.int64), np.zeros((), bool), 0
    for series in parts:
        firsts = ragged.starts(series.lengths[series.lengths > 0])
        high, low = (extreme.reduceat(series.values, firsts) for extreme in (np.fmax, np.fmin))
        counts = counts + (~np.isnan(series.values)).sum(axis=0)
        changing = changing | (high > low).any(axis=0)
        samples += len(firsts)
    return counts > 0, (counts > 2 * samples) & ~changing & changing.any()


def _repeats(ids: np.ndarray, years: np.ndarray) -> bool:
    """Whether an id has rows of different years."""
    order = ids.argsort()
    return bool(((np.diff(ids[order]) == 0) & (np.diff(years[order]) != 0)).any())


def _ends(parts: Iterable[Series]) -> np.ndarray:
    """datetime64[D] [2, N]: the first and the last date of each sample that has any."""
    found = []
    for series in parts:
        lengths = series.lengths[series.lengths > 0]
        firsts = ragged.starts(lengths)
        found.append(series.dates[np.stack([firsts, firsts + lengths - 1])])
    return np.hstack(found)
