"""Dates as people and programs spell them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal, get_args

import numpy as np

DateOrder = Literal["dmy", "mdy", "ymd"]

# How each month's name starts in English, French, German, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "ma?e?r", "a[pvb]r", "m[ae][yig]", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "d[ei][cz]"),
)
_TIME = re.compile(r"((?<=\d)t|[\s,_]+(at\s+)?)\d\d?:\d\d.*$|(?<=\d{8})[t_ ]?\d{6}(\.\d+)?z?$|z$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b")
_MONTH_ALONE = re.compile(r"(\d{4})(?:[-/._]|(?=\d\d))(\d\d?)|(\d\d?|[^\W\d]+)[-/. ]+(\d{4})")
_SPREADSHEET_ORIGIN, _UNIX_ORIGIN = date(1899, 12, 30), date(1970, 1, 1)
# No satellite image is older, which tells most two-digit years from days.
_FIRST_YEAR = 1970
_LONGEST = 100


class UnclearDate(ValueError):
    """The cell at `index` spoils its column. `orders` would each settle it, if there are any."""

    def __init__(self, index: int, cause: str, orders: Sequence[str] = ()) -> None:
        super().__init__(cause)
        self.index = index
        self.orders = orders

    def remedy(self, setting: str) -> str:
        if self.orders:
            return f"Set {setting} to {' or '.join(self.orders)}."
        return "Write it as in 2021-03-04."


def parse_dates(cells: Sequence[str], order: DateOrder | None = None) -> np.ndarray:
    """datetime64[D] [N], under the one order of day, month and year that fits all the `cells`.

    `order` decides where several fit. A time of day is dropped. If all cells name only a month,
    each stands for its 15th.
    """
    months = [_MONTH_ALONE.fullmatch(cell.strip()) for cell in cells]
    if all(months):
        cells = [f"{m[1] or m[4]}-{m[2] or m[3]}-15" for m in months if m]
    readings: dict[str, list[date]] = {name: [] for name in get_args(DateOrder)}
    for index, cell in enumerate(cells):
        found = _readings(cell)
        if not found:
            raise UnclearDate(index, "is not a date")
        readings = {name: dates for name, dates in readings.items() if name in found}
        if not readings:
            raise UnclearDate(index, "has day and month in another order than the dates above it")
        for name, dates in readings.items():
            dates.append(found[name])
    if order in readings:
        return np.array(readings[order], "datetime64[D]")
    for index, candidates in enumerate(zip(*readings.values(), strict=True)):
        if len(set(candidates)) > 1:
            meanings = " or ".join(dict.fromkeys(f"{d.day} {d:%B %Y}" for d in candidates))
            raise UnclearDate(index, f"could be {meanings}", list(readings))
    return np.array(next(iter(readings.values())), "datetime64[D]")


def _readings(cell: str) -> dict[str, date]:
    """The cell's date under each order that allows one."""
    if len(cell.strip()) > _LONGEST:
        return {}
    plain = unicodedata.normalize("NFKD", cell.strip().lower())
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    plain = _ORDINAL.sub("", _TIME.sub("", _WEEKDAY.sub("", plain)))
    if number := re.fullmatch(r"a?(\d{5,13})([.,]\d*)?|(\d{4})-(\d{3})", plain):
        return _in_any_order(_from_number(number[1] or number[3] + number[4]))
    parts = re.findall(r"\d+|[a-z]+", plain)
    if len(parts) != 3:
        return {}
    named = [index for index, part in enumerate(parts) if part.isalpha()]
    found = {}
    for order in get_args(DateOrder):
        day, month, year = (parts[order.index(letter)] for letter in "dmy")
        if named in ([], [order.index("m")]) and (when := _date(year, month, day)):
            found[order] = when
    if named and found:  # Nobody writes 21-Mar-04 for 2021.
        return _in_any_order(next(iter(found.values())))
    return _in_any_order(found.get("ymd")) if len(parts[0]) == 4 else found


def _in_any_order(when: date | None) -> dict[str, date]:
    return dict.fromkeys(get_args(DateOrder), when) if when else {}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full = int(year)
    if len(year) == 2:
        full += 2000 if 2000 + full <= date.today().year + 1 else 1900
    if month.isalpha():
        month = next((str(n) for n, m in enumerate(_MONTHS, 1) if re.match(m, month)), "0")
    try:
        return date(full, int(month), int(day)) if _FIRST_YEAR <= full < 2200 else None
    except (ValueError, OverflowError):
        return None


def _from_number(digits: str) -> date | None:
    """YYYYMMDD, year and day of the year, a spreadsheet's day count, or Unix time in s or ms."""
    if len(digits) == 8:
        return _date(digits[:4], digits[4:6], digits[6:])
    if len(digits) == 7 and (start := _date(digits[:4], "1", "1")):
        when = start + timedelta(int(digits[4:]) - 1)
        return when if when.year == start.year else None
    if len(digits) == 5:
        when = _SPREADSHEET_ORIGIN + timedelta(int(digits))
    elif len(digits) in (9, 10, 12, 13) and not re.match(r"(19|20)\d\d[01]\d[0-3]", digits):
        when = _UNIX_ORIGIN + timedelta(seconds=int(digits[:-3] if len(digits) > 10 else digits))
    else:
        return None
    return when if _FIRST_YEAR <= when.year < 2100 else None
