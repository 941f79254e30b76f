"""Delimited text as people save it: any encoding, separator and decimal mark."""

import codecs
import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io.paths import reading

# None stands for any run of blanks. The first of equally good ones wins.
SEPARATORS = ("\t", ";", "|", ",", None)
COMMENT_MARKS = ("#", "//", "%")
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-"})
GUESSED_ENCODING = (
    "%s is not UTF-8, so its text is read as Windows-1252. If that garbles it, save it as UTF-8."
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_USUAL_GAPS = MISSING | {word.upper() for word in MISSING}
_FORMULA = re.compile(r"[\t\r]|\s*[-+=@]")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}'\u2019 \xa0\u202f]\d{{3}})+)([{mark}]\d{tail})?"
        rf"|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, group, tail in ((".", ",", "*"), (",", ".", "+"))
}


def find_encoding(path: Path) -> str:
    """What the file marks, else UTF-8 if it is valid, else Windows-1252."""
    with path.open("rb") as file:
        start = file.read(256)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return next((e for e in ("utf-8", "cp1252") if _decodes(path, e)), "latin-1")


def read_whole(path: Path) -> str:
    """A small file, in the encoding that it has. One that cannot be read is the user's error."""
    with reading(path):
        return path.read_text(find_encoding(path), errors="replace")


def read_json(path: Path) -> Any:
    if not path.is_file():
        others = listed(sorted(other.name for other in path.parent.glob("*")))
        raise UserError(f"{path} does not exist; {path.parent.name} holds: {others}. Add it.")
    try:
        return json.loads(read_whole(path))
    except json.JSONDecodeError as error:
        raise UserError(
            f"{path}, line {error.lineno}, is not valid JSON: {error.msg}. Correct it."
        ) from error
    except (ValueError, RecursionError) as error:
        raise UserError(
            f"{path} is not valid JSON: a number or a nesting has no end. Correct it."
        ) from error


def split_rows(lines: Iterable[str], separator: str | None) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row, with the number of its last line, from 1."""
    if separator is None:
        for number, line in enumerate(lines, start=1):
            if '"' in line:
                quoted = [line.strip().replace("\t", " ")]
                yield number, next(csv.reader(quoted, delimiter=" ", skipinitialspace=True))
            else:
                yield number, line.split()
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def cells_of(line: str, separator: str | None) -> list[str]:
    """One line's cells, without the empty ones at the end."""
    try:
        cells = [cell.strip() for _, row in split_rows([line], separator) for cell in row]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number_in(cell: str, decimal: str) -> float | None:
    """The cell's value, with any grouping of thousands; NaN if it is missing, None if text."""
    cell = cell.strip().replace("\u2212", "-").lower()
    if cell in MISSING:
        return np.nan
    if cell.lstrip("+-") in ("inf", "infinity"):
        return float(cell)
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    return float(re.sub(rf"[^-+e\d{decimal}]", "", cell).replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether the cell holds a value under either decimal mark."""
    cell = cell.strip().replace("\u2212", "-")
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def find_decimal_mark(cells: Sequence[str]) -> str:
    """The mark under which more cells are numbers; a lone mark is taken for a decimal one."""
    points, commas = (sum(number_in(cell, mark) is not None for cell in cells) for mark in ".,")
    if points != commas:
        return "." if points > commas else ","
    marks = {mark for cell in cells if is_number(cell) for mark in ".," if mark in cell}
    return "," if marks == {","} else "."


class NotANumber(ValueError):
    def __init__(self, index: int) -> None:
        self.index = index


def numbers_in(cells: Sequence[str], decimal: str) -> np.ndarray:
    """float64 [N], NaN where a value is missing. Raises NotANumber at the first text."""
    joined = "\0".join(cells)
    # Python would read 1_000, and 1.000 must not pass for one where commas are decimal.
    if "_" not in joined and (decimal == "." or "." not in joined):
        plain = cells if decimal == "." else joined.replace(",", ".").split("\0")
        for attempt in (plain, ("nan" if cell in _USUAL_GAPS else cell for cell in plain)):
            with suppress(ValueError):
                return np.fromiter(map(float, attempt), np.float64, len(cells))
    values = [number_in(cell, decimal) for cell in cells]
    if None in values:
        raise NotANumber(values.index(None))
    return np.array(values, np.float64)


def defused(text: str) -> str:
    """`text` as a cell that no spreadsheet runs as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not is_number(text) else text


def undefused(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding, newline="") as file:
            while file.read(1 << 22):
                pass
    except UnicodeDecodeError:
        return False
    return True
