"""Points as delimited text, with or without a header."""

import csv
import logging
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.limits import FREE_BYTES
from geolearn.io.points.file import (
    Columns,
    PointFile,
    ReadOptions,
    damaged,
    ends_early,
    other_labels,
)
from geolearn.io.points.names import LABELS, find_field
from geolearn.io.points.paths import labels_of
from geolearn.io.points.text_layout import find_layout, is_count

log = logging.getLogger(__name__)

_BLOCK_ROWS = 50_000
_PADDED_NUMBER = re.compile(r"(^|\0)0\d+(\0|$)")
_DECIMALS = re.compile(r"[.,eEnN]")


class TextFile(PointFile):
    """Without a column of labels, those of a `.labels` file beside it are the last column."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self.layout = find_layout(path, options.columns)
        self.names = list(self.layout.names)
        self._guessed_encoding = not self.layout.encoding.startswith("utf")
        self._labels = None if find_field(self.names, LABELS) else labels_of(path)
        if self._labels:
            self.names.append("label")

    @cached_property
    def count(self) -> int:  # type: ignore[override]
        count = sum(1 for _ in self._rows())
        if self._labels and (labels := sum(1 for _ in _words(self._labels))) != count:
            raise other_labels(self.path, count, self._labels, labels)
        return count

    def blocks(self) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """For some rows at a time, their line numbers and the cells of each column."""
        rows = self._rows()
        labels = _words(self._labels) if self._labels and self.count else None
        while block := list(islice(rows, _BLOCK_ROWS)):
            lines, cells = zip(*block, strict=True)
            columns: list[Sequence[str]] = list(zip(*cells, strict=True))
            yield lines, columns + ([list(islice(labels, len(lines)))] if labels else [])

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        for lines, columns in self.blocks():
            yield {n: self._values(n, columns[self.names.index(n)], lines) for n in names}

    def dtypes(self) -> dict[str, np.dtype]:
        types = {name: np.dtype(float if name in self.axes else np.int32) for name in self.names}
        for chunk in self.chunks([name for name in self.names if name not in self.axes]):
            types |= {name: np.result_type(types[name], v.dtype) for name, v in chunk.items()}
        return types

    def _values(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        """Whole numbers, other numbers, or text where a cell is neither, such as 007."""
        try:
            values = text.numbers_in(cells, self.layout.decimal)
        except text.NotANumber as error:
            if name in self.axes:
                raise UserError(
                    f"{self.path}, line {lines[error.index]}, column {name}: "
                    f"{cells[error.index]!r} is not a number. Correct or remove that line."
                ) from None
            return self._texts(cells)
        if name in self.axes:
            return values
        joined = "\0".join(cells)
        if _PADDED_NUMBER.search(joined):
            return self._texts(cells)
        if _DECIMALS.search(joined) or not (abs(values) < 2**53).all():
            return values
        return values.astype(np.int32 if (abs(values) < 2**31).all() else np.int64)

    def _texts(self, cells: Sequence[str]) -> np.ndarray:
        # An array gives every cell the room of the longest, at four bytes a character.
        if 4 * len(cells) * (longest := max(map(len, cells))) > FREE_BYTES:
            raise UserError(
                f"{self.path} has a cell of {longest:,} characters. "
                "Look for an unclosed quote, or remove that column."
            )
        if self._guessed_encoding and not "".join(cells).isascii():
            log.warning(text.GUESSED_ENCODING, self.path)
            self._guessed_encoding = False
        return np.array([text.undefused(cell.strip()) for cell in cells])

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        layout, width, skipped = self.layout, len(self.layout.names), len(self.layout.preamble)
        announced = [line.split() for line in layout.preamble[-2:] if layout.counted]
        declared, found = sum(int(cells[0]) for cells in announced if is_count(cells)), 0
        try:
            with self.path.open(encoding=layout.encoding, newline="") as file:
                for line, cells in text.split_rows(islice(file, skipped, None), layout.separator):
                    if len(cells) != width or not cells[0][-1:].isdigit() or cells[0][0] in "#/%":
                        if not "".join(cells).strip(" \t\x1a\ufeff") or self._is_comment(cells):
                            continue
                        if layout.counted and is_count(cells):
                            declared += int(cells[0])
                            continue
                        if len(cells) < width or "".join(cells[width:]).strip():
                            raise damaged(
                                self.path,
                                f"line {skipped + line} has {len(cells)} values, not {width}",
                            )
                        del cells[width:]
                    found += 1
                    yield skipped + line, cells
        except (UnicodeError, csv.Error) as error:
            raise damaged(self.path, f"after {found:,} points it is not valid text") from error
        if found < declared:
            raise ends_early(self.path, found, declared)

    def _is_comment(self, cells: list[str]) -> bool:
        """Not if the mark is part of a name, such as #12, in a row with its coordinates."""
        first = cells[0].strip()
        if not first.startswith(text.COMMENT_MARKS) or first.lower() in text.MISSING:
            return False
        places = [self.names.index(axis) for axis in self.axes]
        return len(cells) < len(self.layout.names) or not all(
            text.is_number(cells[p]) for p in places
        )


def _words(path: Path) -> Iterator[str]:
    with path.open(encoding=text.find_encoding(path), errors="replace") as file:
        yield from filter(None, map(str.strip, file))
