"""Tables with a row for each sample: its label, and perhaps its year, split and groups."""

import json
import re
from bisect import bisect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress
from operator import eq
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.errors import UserError
from geolearn.io.spill import Kept, Spill, in_blocks
from geolearn.io.table import TextTable, cleaned_cells, find_name, no_column

_YEAR = re.compile(r"(\d{4})(?:[.,]0+|\s*[-/_\u2013]\s*(\d{2,4}))?")
CELLS_IN_BLOCK = 20_000


class Cells(Sequence[str]):
    """A column that need not fit in memory. It is quick to go through, and slow to index."""

    def __init__(self, spill: Spill, cells: Iterable[str] = ()) -> None:
        self._spill = spill
        self._blocks: list[Kept] = []
        self._starts = [0]
        self.extend(cells)

    def extend(self, cells: Iterable[str]) -> None:
        for block in in_blocks(cells, CELLS_IN_BLOCK):
            encoded = json.dumps(block, separators=(",", ":")).encode()
            self._blocks.append(self._spill.keep(np.frombuffer(encoded, np.uint8)))
            self._starts.append(len(self) + len(block))

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(self._block, range(len(self._blocks))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(map(eq, self, other))

    def __getitem__(self, index: Any) -> Any:
        row = range(len(self))[index]
        if isinstance(row, range):
            return [self[own] for own in row]
        number = bisect(self._starts, row) - 1
        return self._block(number)[row - self._starts[number]]

    def _block(self, number: int) -> list[str]:
        return json.loads(self._blocks[number][:].tobytes())


@dataclass(frozen=True)
class SampleTable:
    """Text by column, as the user wrote it. `lines` holds each row's line, in a file with lines."""

    path: Path
    ids: Sequence[str]
    columns: Mapping[str, Sequence[str]]
    lines: np.ndarray | None = None

    def find(self, name: str) -> Sequence[str] | None:
        index = find_name(list(self.columns), name)
        return None if index is None else list(self.columns.values())[index]

    def require(self, name: str, setting: str) -> Sequence[str]:
        if (column := self.find(name)) is None:
            raise no_column(self.path, name, setting, list(self.columns))
        return column

    def place(self, row: int) -> str:
        return f"{self.path}, {self.ids[row] if self.lines is None else f'line {self.lines[row]}'}"

    def years(self, cells: Sequence[str], span_ends: bool = False) -> np.ndarray:
        """int [rows]. A season such as 2020/21 is its first year, or with `span_ends` the next."""
        texts, codes = coded(cells)
        found = [_YEAR.fullmatch(cell) for cell in texts]
        years = [int(m[1]) + bool(span_ends and m[2]) if m else -1 for m in found]
        of_rows = np.array(years, np.int16)[codes]
        for row in np.flatnonzero(of_rows < 0)[:1].tolist():
            cell = texts[codes[row]][:60]
            raise UserError(f"{self.place(row)}: {cell!r} is not a year. Write it as in 2021.")
        return of_rows


def coded(cells: Iterable[str]) -> tuple[list[str], np.ndarray]:
    """The different cells, after a blank one; and int32 [rows], each cell's place among them."""
    places = {"": 0}
    codes = np.fromiter((places.setdefault(cell, len(places)) for cell in cells), np.int32)
    return list(places), codes


def spans_years(cell: str) -> bool:
    return bool((match := _YEAR.fullmatch(cell)) and match[2])


def read_samples(
    path: Path, id_field: str, label_field: str, once_for: Sequence[str] | None = None
) -> SampleTable:
    """`once_for` suits a table that repeats each sample on all its dates: of the rows that agree
    in id, label and those further columns, only the first is kept."""
    table = TextTable(path, {"data.id_field": id_field, "data.label_field": label_field})
    id_column, label_column = table.column(id_field), table.column(label_field)
    further = (find_name(table.names, name) for name in once_for or ())
    telling = [id_column, label_column, *(place for place in further if place is not None)]
    spill, seen = Spill(), _Seen()
    columns = [Cells(spill) for _ in table.names]
    lines = [np.empty(0, np.int64)]
    for own_lines, block in table.blocks():
        if once_for is not None:
            new = seen.are_new(zip(*(block[place] for place in telling), strict=True))
            own_lines = list(compress(own_lines, new))
            block = [list(compress(cells, new)) for cells in block]
        block = list(map(cleaned_cells, block))
        if "" in (ids := block[id_column]):
            raise table.refusal(own_lines[ids.index("")], id_field, "no id. Fill it in.")
        table.warn_of_guessed_encoding(chain(ids, block[label_column]))
        lines.append(np.array(own_lines, np.int64))
        for column, cells in zip(columns, block, strict=True):
            column.extend(cells)
    named = {name: column for name, column in zip(table.names, columns, strict=True) if name}
    return SampleTable(path, columns[id_column], named, np.concatenate(lines))


class _Seen:
    """Rows by their hashes, of which two in a billion are unlikely to be equal."""

    def __init__(self) -> None:
        self._hashes = np.empty(0, np.int64)

    def are_new(self, rows: Iterable[tuple[str, ...]]) -> list[bool]:
        hashes = np.fromiter(map(hash, map("\0".join, rows)), np.int64)
        distinct, firsts = np.unique(hashes, return_index=True)
        places = self._hashes.searchsorted(distinct)
        unseen = places == self._hashes.searchsorted(distinct, side="right")
        if unseen.any():
            self._hashes = np.insert(self._hashes, places[unseen], distinct[unseen])
        return (np.bincount(firsts[unseen], minlength=len(hashes)) > 0).tolist()
