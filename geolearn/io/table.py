"""Text tables whose columns have names, under any title, in any encoding and with any separator."""

import csv
import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO

from geolearn.errors import UserError, listed
from geolearn.io import text
from geolearn.io.atomic import atomic_path
from geolearn.io.paths import reading
from geolearn.io.spill import in_blocks

log = logging.getLogger(__name__)

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_LINES_BEFORE_HEADER = 100
_BLOCK_ROWS = 20_000
_BLOCK_CELLS = 500_000
_LONGEST_LINE = 2**20
_MOST_COLUMNS = 20_000
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\x1a")


def cleaned(cell: str) -> str:
    """A cell's text without blanks around it, and with one spelling for each accented letter."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return text.undefused(cell.strip())


def cleaned_cells(cells: Sequence[str]) -> list[str]:
    clean = {cell: cleaned(cell) for cell in set(cells)}
    return list(map(clean.__getitem__, cells))


def find_name(names: Sequence[str], wanted: str) -> int | None:
    """Where `wanted` stands in `names`: as written, or else regardless of case and spacing."""
    if wanted in names:
        return names.index(wanted)
    plain = _plain(wanted)
    return next((index for index, name in enumerate(names) if _plain(name) == plain), None)


def no_column(path: Path, name: str, setting: str, names: Sequence[str]) -> UserError:
    return UserError(
        f"{path} has no column {name!r}. Set {setting} to one of: {listed(names, 30)}."
    )


class TextTable:
    """A table whose header is the first line that has all the `required` columns.

    `required` maps the setting that names each column, for messages, to the column's name.
    """

    def __init__(self, path: Path, required: Mapping[str, str]) -> None:
        self.path = path
        if not path.is_file():
            cause = "is a folder" if path.is_dir() else "does not exist"
            raise UserError(f"{path} {cause}. Give a table, such as a CSV file.")
        self._warned_of_encoding = False
        with reading(path):
            self._encoding = text.find_encoding(path)
            with path.open(encoding=self._encoding, errors="replace", newline="") as file:
                lines = _first_lines(file)
        if any("\0" in line for line in lines[:5]):
            raise UserError(f"{path} is not a text table. Save it as CSV.")
        self._skipped, self._separator, self.names = self._find_header(lines, required)
        if len(self.names) > _MOST_COLUMNS:
            raise UserError(
                f"{path} has {len(self.names):,} columns, and at most {_MOST_COLUMNS:,} are read. "
                "Give each record a line."
            )
        # R leaves its column of row numbers out of the header.
        below = [_cells(line, self._separator) for line in lines[self._skipped :] if line.strip()]
        if below and all(len(row) == len(self.names) + 1 and row[0].isdigit() for row in below):
            numbers = [row[0] for row in below]
            if len(set(numbers)) == len(numbers):
                self.names.insert(0, "")

    def column(self, name: str) -> int:
        """The place of a required column, or of one of `names`."""
        index = find_name(self.names, name)
        assert index is not None
        if self.names.count(self.names[index]) > 1:
            raise UserError(f"{self.path} has two columns called {name!r}. Rename or remove one.")
        return index

    def blocks(self) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """For some rows at a time, their line numbers and the cells of each column."""
        for block in in_blocks(self._rows(), min(_BLOCK_ROWS, _BLOCK_CELLS // len(self.names))):
            lines, cells = zip(*block, strict=True)
            yield lines, list(zip(*cells, strict=True))

    def read_all(self) -> tuple[list[int], list[list[str]]]:
        """The line number of each row, and the `cleaned` cells of each column."""
        lines: list[int] = []
        columns: list[list[str]] = [[] for _ in self.names]
        for block_lines, block in self.blocks():
            lines += block_lines
            for column, cells in zip(columns, block, strict=True):
                column += cleaned_cells(cells)
        return lines, columns

    def refusal(self, line: int, column: str, complaint: str) -> UserError:
        return UserError(f"{self.path}, line {line}, column {column}: {complaint}")

    def warn_of_guessed_encoding(self, cells: Iterable[str]) -> None:
        sure = self._warned_of_encoding or self._encoding.startswith("utf")
        if not sure and not all(map(str.isascii, cells)):
            self._warned_of_encoding = True
            log.warning(text.GUESSED_ENCODING, self.path)

    def _find_header(
        self, lines: list[str], required: Mapping[str, str]
    ) -> tuple[int, str | None, list[str]]:
        """The number of lines up to the first row, the separator, and the names."""
        candidates = [
            (number, separator, _names(line, separator))
            for separator in text.SEPARATORS
            for number, line in enumerate(lines, start=1)
        ]

        def merit(candidate: tuple[int, str | None, list[str]]) -> tuple[int, bool, bool, int]:
            number, separator, names = candidate
            found = sum(find_name(names, name) is not None for name in required.values())
            commented = lines[number - 1].lstrip().startswith(text.COMMENT_MARKS)
            return found, len(names) > 1 and separator is not None, not commented, len(names)

        best = max(candidates, key=merit, default=None)
        if best is None or not best[2]:
            raise UserError(f"{self.path} is empty. Give a table with a header and rows.")
        for setting, name in required.items():
            if find_name(best[2], name) is None:
                raise no_column(self.path, name, setting, best[2])
        return best

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width, line = len(self.names), 0
        try:
            with reading(self.path), self.path.open(encoding=self._encoding, newline="") as file:
                body = islice(self._lines(file), self._skipped, None)
                for line, cells in text.split_rows(body, self._separator):
                    if not "".join(cells).strip(" \t\xa0\x1a\ufeff") or self._is_header(cells):
                        continue
                    if len(cells) < width and re.match(r"\s*(#|//|%)(?!\d)", cells[0]):
                        continue
                    if len(cells) != width:
                        self._check_width(self._skipped + line, cells)
                    yield self._skipped + line, cells[:width]
        except (UnicodeError, csv.Error) as error:
            raise UserError(
                f"{self.path} is not a valid table after line {self._skipped + line}. "
                "Look for an unclosed quote, or save it again as CSV."
            ) from error

    def _lines(self, file: IO[str]) -> Iterator[str]:
        for number, line in enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), start=1):
            if len(line) == _LONGEST_LINE:
                raise UserError(
                    f"{self.path}, line {number} is longer than a million characters. "
                    "Give each record a line, and leave out columns of shapes."
                )
            yield line

    def _is_header(self, cells: list[str]) -> bool:
        """Tables that were joined end to end repeat it."""
        width = len(self.names)
        return (
            len(cells) >= width
            and cells[width - 1].strip() == self.names[-1]
            and [cleaned(cell).strip('"') for cell in cells[:width]] == self.names
        )

    def _check_width(self, line: int, cells: list[str]) -> None:
        width = len(self.names)
        counts = f"The row has {len(cells)} values, and the header {width}."
        if len(cells) < width:
            raise self.refusal(
                line, self.names[len(cells)], f"no value. {counts} Complete or remove it."
            )
        if "".join(cells[width:]).strip():
            raise self.refusal(
                line, str(width + 1), f"no such column. {counts} Quote values with a separator."
            )


def has_column(path: Path, name: str) -> bool:
    try:
        TextTable(path, {"": name})
    except UserError:
        return False
    return True


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """UTF-8 with commas, or tabs for `.tsv`. No cell can run as a spreadsheet formula."""
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        writer.writerow(map(text.defused, header))
        writer.writerows(map(text.defused, row) for row in rows)


def _first_lines(file: IO[str]) -> list[str]:
    """Those among which the header is looked for: fewer if they are very long."""
    lines: list[str] = []
    room = _LONGEST_LINE
    while room > 0 and len(lines) < _LINES_BEFORE_HEADER and (line := file.readline(_LONGEST_LINE)):
        lines.append(line)
        room -= len(line)
    return lines


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.casefold())


def _cells(line: str, separator: str | None) -> list[str]:
    return [cleaned(cell) for cell in text.cells_of(line, separator)]


def _names(line: str, separator: str | None) -> list[str]:
    return _cells(re.sub(r"^\s*(#+|//) *(?=\w)", "", line), separator)
