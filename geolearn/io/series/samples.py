"""Tables with a row for each sample: its label, and perhaps its year, split and groups."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from geolearn.errors import UserError
from geolearn.io.table import TextTable, find_name, no_column

_YEAR = re.compile(r"(\d{4})(?:[.,]0+|\s*[-/_\u2013]\s*(\d{2,4}))?")


@dataclass(frozen=True)
class SampleTable:
    """Text by column, as the user wrote it. `lines` holds each row's line, in a file with lines."""

    path: Path
    ids: list[str]
    columns: Mapping[str, list[str]]
    lines: list[int] | None = None

    def find(self, name: str) -> list[str] | None:
        index = find_name(list(self.columns), name)
        return None if index is None else list(self.columns.values())[index]

    def require(self, name: str, setting: str) -> list[str]:
        if (column := self.find(name)) is None:
            raise no_column(self.path, name, setting, list(self.columns))
        return column

    def place(self, row: int) -> str:
        return f"{self.path}, " + (f"line {self.lines[row]}" if self.lines else self.ids[row])

    def years(self, cells: list[str], span_ends: bool = False) -> list[int]:
        """A season such as 2020/21 counts as its first year, or with `span_ends` as the next."""
        year_of = {cell: _YEAR.fullmatch(cell) for cell in set(cells)}
        years = []
        for row, cell in enumerate(cells):
            if not (match := year_of[cell]):
                raise UserError(f"{self.place(row)}: {cell!r} is not a year. Write it as in 2021.")
            years.append(int(match[1]) + bool(span_ends and match[2]))
        return years


def spans_years(cell: str) -> bool:
    return bool((match := _YEAR.fullmatch(cell)) and match[2])


def read_samples(path: Path, id_field: str, label_field: str) -> SampleTable:
    table = TextTable(path, {"data.id_field": id_field, "data.label_field": label_field})
    id_column, label_column = table.column(id_field), table.column(label_field)
    lines, columns = table.read_all()
    ids = columns[id_column]
    if "" in ids:
        raise table.refusal(lines[ids.index("")], id_field, "no id. Fill it in.")
    table.warn_of_guessed_encoding([*ids, *columns[label_column]])
    named = {name: column for name, column in zip(table.names, columns, strict=True) if name}
    return SampleTable(path, ids, named, lines)
