"""A table with a row for each sample and date, and a column for each band."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.io import text
from geolearn.io.dates import DateOrder, UnclearDate, parse_dates
from geolearn.io.series.band_columns import BandColumns
from geolearn.io.series.bands import choose_bands, mask_nodata
from geolearn.io.series.order import LONGEST_NAME, name_in, natural_key
from geolearn.io.spill import SortedRows
from geolearn.io.table import TextTable, cleaned, find_name
from geolearn.structures.series import NO_YEAR, Series

log = logging.getLogger(__name__)


class LongTable:
    """The file is read and checked at once, and its rows are sorted on disk if they are many.

    `bands` holds names or patterns. Without it, each column with numbers is a band, in natural
    order, except `other_fields`.
    """

    def __init__(
        self,
        path: Path,
        *,
        id_field: str = "sample_id",
        date_field: str = "date",
        bands: Sequence[str] | None = None,
        other_fields: Sequence[str] = (),
        nodata: Sequence[float] = (),
        date_order: DateOrder | None = None,
        decimal: str | None = None,
    ) -> None:
        table = TextTable(path, {"data.id_field": id_field, "data.date_field": date_field})
        id_column, date_column = table.column(id_field), table.column(date_field)
        free = [n for i, n in enumerate(table.names) if n and i not in (id_column, date_column)]
        free = [name for name in free if find_name(other_fields, name) is None]
        chosen = choose_bands(path, free, bands) if bands else None
        numbers, dates = BandColumns(table, chosen, free, decimal), _DateColumn()
        self._path, self._rows = path, SortedRows()
        for lines, columns in table.blocks():
            values = mask_nodata(numbers.read(columns, lines), nodata)
            rows = np.empty(len(lines), [("date", "i4"), ("values", "f4", values.shape[1:])])
            rows["date"] = dates.add(columns[date_column], lines, ~np.isnan(values).all(axis=1))
            rows["values"] = values
            self._rows.add(_id_keys(table, id_field, columns[id_column], lines), rows)
        self.bands = np.array(list(numbers.bands or ()), str)
        self._dates = dates.parsed(table, date_field, date_order)

    def parts(self, whole: bool = False) -> Iterator[Series]:
        """The samples in natural order of their ids, whatever the order of the rows.

        They come a few megabytes at a time, or `whole`. A table without rows has one empty part.
        """
        parts, averaged = self._rows.parts(whole), 0
        no_rows = np.empty(0, [("date", "i4"), ("values", "f4", self.bands.shape)])
        part: tuple[np.ndarray, np.ndarray] | None = next(parts, (np.empty(0, "S1"), no_rows))
        while part:
            series, differing = self._series(*part)
            averaged += differing
            part = next(parts, None)
            if averaged and not part:
                log.warning(
                    "%s: for %s pairs of sample and date, rows with different values were "
                    "averaged.",
                    *(self._path, f"{averaged:,}"),
                )
            yield series

    def _series(self, keys: np.ndarray, rows: np.ndarray) -> tuple[Series, int]:
        first = np.ones(len(keys), bool)
        first[1:] = keys[1:] != keys[:-1]
        names = np.array(list(map(name_in, keys[first].tolist())), str)
        filled = ~np.isnan(rows["values"]).all(axis=1)
        samples, dates, values, differing = _merged(
            np.cumsum(first)[filled] - 1, self._dates[rows["date"][filled]], rows["values"][filled]
        )
        series = Series(
            ids=names,
            years=np.full(len(names), NO_YEAR),
            lengths=np.bincount(samples, minlength=len(names)),
            pixels=np.ones(len(names), np.int64),
            dates=dates,
            bands=self.bands,
            values=values,
            geometry=np.empty((len(names), 0), np.float32),
        )
        return series, differing


def read_long_table(path: Path, **options: Any) -> Series:
    """All of a `LongTable` that fits in memory."""
    return next(LongTable(path, **options).parts(whole=True))


def _id_keys(
    table: TextTable, field: str, cells: Sequence[str], lines: Sequence[int]
) -> np.ndarray:
    """bytes [rows]: the `natural_key` of each id."""
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    names = list(map(cleaned, places))
    for cell, name in zip(places, names, strict=True):
        if not 0 < len(name) <= LONGEST_NAME:
            long = f"the id is longer than {LONGEST_NAME} characters. Look for an unclosed quote."
            complaint = long if name else "no id. Fill it in."
            raise table.refusal(lines[cells.index(cell)], field, complaint)
    table.warn_of_guessed_encoding(names)
    keys = np.array(list(map(natural_key, names)))
    return keys[np.fromiter(map(places.__getitem__, cells), np.int32, len(cells))]


class _DateColumn:
    """Keeps each different cell once, as all of them together tell how they are to be read."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._first_lines: list[int] = []
        self._needed: set[int] = set()

    def add(self, cells: Sequence[str], lines: Sequence[int], filled: np.ndarray) -> np.ndarray:
        """Each cell's place in what `parsed` gives. Only the rows `filled` with values need one."""
        first_line = dict(zip(reversed(cells), reversed(lines), strict=True))
        for cell in dict.fromkeys(cells):
            if cell not in self._places:
                self._places[cell] = len(self._places)
                self._first_lines.append(first_line[cell])
        places = np.fromiter(map(self._places.__getitem__, cells), np.int32, len(cells))
        self._needed.update(np.unique(places[filled]).tolist())
        return places

    def parsed(self, table: TextTable, field: str, order: DateOrder | None) -> np.ndarray:
        texts = list(map(cleaned, self._places))
        places = [
            place
            for place, cell in enumerate(texts)
            if place in self._needed or cell.lower() not in text.MISSING
        ]
        dates = np.zeros(len(texts), "datetime64[D]")
        try:
            dates[places] = parse_dates([texts[place] for place in places], order)
        except UnclearDate as error:
            place = places[error.index]
            complaint = f"{texts[place][:60]!r} {error}. {error.remedy('data.date_order')}"
            raise table.refusal(self._first_lines[place], field, complaint) from None
        return dates


def _merged(
    samples: np.ndarray, dates: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The rows by sample and date, one for each such pair; and how many pairs were averaged."""
    rows = np.lexsort((dates, samples))
    samples, dates, values = samples[rows], dates[rows], values[rows]
    first = np.ones(len(rows), bool)
    first[1:] = (samples[1:] != samples[:-1]) | (dates[1:] != dates[:-1])
    if first.all():
        return samples, dates, values, 0

    group = np.cumsum(first) - 1
    repeated = np.bincount(group)[group] > 1
    # Identical rows count once. NaN equals nothing, so infinity stands in for it.
    keyed = np.column_stack([group[repeated], np.nan_to_num(values[repeated], nan=np.inf)])
    distinct = np.unique(keyed, axis=0)
    groups, starts = np.unique(distinct[:, 0].astype(np.int64), return_index=True)
    known = np.isfinite(distinct[:, 1:])
    cells = np.where(known, distinct[:, 1:], np.nan)
    values = values[first]
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.nan_to_num(cells), starts)
        values[groups] = sums / np.add.reduceat(known, starts, dtype=np.int64)
    differing = (np.fmax.reduceat(cells, starts) > np.fmin.reduceat(cells, starts)).any(axis=1)
    return samples[first], dates[first], values, int(differing.sum())
