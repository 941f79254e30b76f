"""A table with a row for each sample and date, and a column for each band."""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io import text
from geolearn.io.dates import DateOrder, UnclearDate, parse_dates
from geolearn.io.series.bands import choose_bands, mask_nodata
from geolearn.io.series.order import natural_key
from geolearn.io.table import TextTable, cleaned, find_name
from geolearn.structures.series import NO_YEAR, Series

log = logging.getLogger(__name__)

# What exports add to a table. A model that read these would learn places and row numbers.
_NOT_BANDS = re.compile(
    r"unnamed: ?\d+|system:.*|\.geo|geometry|wkt|(|f|object_?|row_?)id|.*_id|index|level_\d"
    r"|lon|long|longitude|lat|latitude|x|y|year|month|week|day|doy|fold|split|label|class",
    re.IGNORECASE,
)
# With a unit too: such a column is refused, rather than passed over as text.
_MEASURE = re.compile(r"\W?(inf|[.,]?\d[\d.,'\s]*(e[-+]?\d+)?(%|\s\S+)?)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CELLS_TO_LOOK_AT = 3000


def read_long_table(
    path: Path,
    *,
    id_field: str = "sample_id",
    date_field: str = "date",
    bands: Sequence[str] | None = None,
    other_fields: Sequence[str] = (),
    nodata: Sequence[float] = (),
    date_order: DateOrder | None = None,
    decimal: str | None = None,
) -> Series:
    """The samples in natural order of their ids, whatever the order of the rows.

    `bands` holds names or patterns. Without it, each column with numbers is a band, in natural
    order, except `other_fields`.
    """
    table = TextTable(path, {"data.id_field": id_field, "data.date_field": date_field})
    id_column, date_column = table.column(id_field), table.column(date_field)
    free = [n for i, n in enumerate(table.names) if n and i not in (id_column, date_column)]
    free = [name for name in free if find_name(other_fields, name) is None]
    numbers = _Numbers(table, choose_bands(path, free, bands) if bands else None, free, decimal)
    ids, dates = _Distinct(), _Distinct()
    blocks = []
    for lines, columns in table.blocks():
        ids.add(columns[id_column], lines)
        dates.add(columns[date_column], lines)
        blocks.append(mask_nodata(numbers.read(columns, lines), nodata))
    if not blocks:
        blocks.append(np.empty((0, len(numbers.bands or ())), np.float32))

    if "" in ids.texts:
        raise table.refusal(ids.lines[ids.texts.index("")], id_field, "no id. Fill it in.")
    table.warn_of_guessed_encoding(ids.texts)
    names = sorted(set(ids.texts), key=natural_key)
    rank = {name: index for index, name in enumerate(names)}
    samples = ids.spread(np.array([rank[name] for name in ids.texts], np.int64))
    values = np.concatenate(blocks)
    filled = ~np.isnan(values).all(axis=1)
    days = _dates(table, date_field, dates, date_order, filled)
    samples, days, values = _merged(path, samples[filled], days[filled], values[filled])
    return Series(
        ids=np.array(names, str),
        years=np.full(len(names), NO_YEAR),
        lengths=np.bincount(samples, minlength=len(names)),
        pixels=np.ones(len(names), np.int64),
        dates=days,
        bands=np.array(list(numbers.bands or ()), str),
        values=values,
        geometry=np.empty((len(names), 0), np.float32),
    )


class _Distinct:
    """A column with few different cells: each is kept once, with the line where it first stands."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.lines: list[int] = []
        self._places: dict[str, int] = {}
        self._rows = [np.empty(0, np.int32)]

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        first_line = dict(zip(reversed(cells), reversed(lines), strict=True))
        for cell in dict.fromkeys(cells):
            if cell not in self._places:
                self._places[cell] = len(self.texts)
                self.texts.append(cleaned(cell))
                self.lines.append(first_line[cell])
        self._rows.append(np.fromiter(map(self._places.__getitem__, cells), np.int32, len(cells)))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A value for each row, from one for each of `texts`."""
        return values[np.concatenate(self._rows)]


class _Numbers:
    """Reads the bands. Which they are and the decimal mark follow from the first rows to tell."""

    def __init__(
        self,
        table: TextTable,
        bands: Mapping[str, str] | None,
        candidates: list[str],
        decimal: str | None,
    ) -> None:
        self.table = table
        self.bands = bands
        self._candidates = candidates
        self._preferred = decimal
        self._decimal: str | None = None

    def read(self, columns: list[Sequence[str]], lines: Sequence[int]) -> np.ndarray:
        """float64 [rows, bands]."""
        if self.bands is None:
            self.bands = self._find_bands(columns)
        cells = {name: columns[self.table.column(name)] for name in self.bands.values()}
        self._decimal = self._decimal or self._find_decimal(cells, lines)
        values = np.empty((len(lines), len(cells)))
        for index, (name, column) in enumerate(cells.items()):
            try:
                values[:, index] = text.numbers_in(column, self._decimal or ".")
            except text.NotANumber as error:
                raise self.table.refusal(
                    lines[error.index],
                    name,
                    f"{column[error.index][:60]!r} is not a number. Correct it, leave it blank, "
                    "or list the real bands in data.bands.",
                ) from None
        return values

    def _find_bands(self, columns: list[Sequence[str]]) -> dict[str, str]:
        def is_text(name: str) -> bool:
            cells = {cell.strip().lower() for cell in columns[self.table.names.index(name)]}
            filled = cells - text.MISSING
            return bool(filled) and not any(map(_MEASURE.fullmatch, filled))

        skipped = [n for n in self._candidates if _NOT_BANDS.fullmatch(n) or is_text(n)]
        if skipped:
            log.info("%s: not read as bands: %s.", self.table.path, listed(skipped))
        if not (bands := sorted(set(self._candidates) - set(skipped), key=natural_key)):
            raise UserError(f"{self.table.path} has no band. Add a column of numbers for each.")
        if len(bands) == 1 and {"band", "variable"} & {name.lower() for name in self._candidates}:
            raise UserError(f"{self.table.path} has a row for each band. Give each band a column.")
        return {name: name for name in bands}

    def _find_decimal(self, columns: dict[str, Sequence[str]], lines: Sequence[int]) -> str | None:
        seen = {name: list(dict.fromkeys(map(str.strip, c))) for name, c in columns.items()}
        marked = [c for cells in seen.values() for c in cells if "." in c or "," in c]
        if not marked:
            return None
        mark = text.find_decimal_mark(marked[:: len(marked) // _CELLS_TO_LOOK_AT + 1])
        if not all(map(_GROUPED.fullmatch, marked)):
            return mark
        if self._preferred:
            return self._preferred
        # 568 beside 1,786, and no 0,5 or 1786 to tell what the mark is.
        whole = [c.lstrip("+-") for cells in seen.values() for c in cells if c[-1:].isdigit()]
        sizes = {len(cell) for cell in whole if cell.isdigit() and cell != "0"}
        if not sizes or max(sizes) > 3:
            return mark
        name = next(name for name, cells in seen.items() if marked[0] in cells)
        raise self.table.refusal(
            lines[[cell.strip() for cell in columns[name]].index(marked[0])],
            name,
            f"the mark in {marked[0]!r} could be a decimal one or group thousands. "
            "Set data.decimal to point or comma, whichever marks decimals in this file.",
        )


def _dates(
    table: TextTable, field: str, dates: _Distinct, order: DateOrder | None, filled: np.ndarray
) -> np.ndarray:
    """Each row's date. Only rows that are `filled` with a value need one."""
    needed = np.array([cell.lower() not in text.MISSING for cell in dates.texts], bool)
    needed[dates.spread(np.arange(len(needed)))[filled]] = True
    places, parsed = np.flatnonzero(needed), np.zeros(len(needed), "datetime64[D]")
    try:
        parsed[places] = parse_dates([dates.texts[place] for place in places], order)
    except UnclearDate as error:
        place = places[error.index]
        complaint = f"{dates.texts[place][:60]!r} {error}. {error.remedy('data.date_order')}"
        raise table.refusal(dates.lines[place], field, complaint) from None
    return dates.spread(parsed)


def _merged(
    path: Path, samples: np.ndarray, dates: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows by sample and date, with one row for each such pair."""
    rows = np.lexsort((dates, samples))
    samples, dates, values = samples[rows], dates[rows], values[rows]
    first = np.ones(len(rows), bool)
    first[1:] = (samples[1:] != samples[:-1]) | (dates[1:] != dates[:-1])
    if first.all():
        return samples, dates, values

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
    if differing.any():
        log.warning(
            "%s: for %s pairs of sample and date, rows with different values were averaged.",
            path,
            f"{differing.sum():,}",
        )
    return samples[first], dates[first], values
