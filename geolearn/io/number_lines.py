"""Text files of poses, times and calibrations: a few numbers on each line."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io import text


def number_lines(path: Path, counts: Collection[int], meaning: str) -> np.ndarray:
    """float64 [lines, n], where n is one of `counts`. `meaning` describes a line."""
    rows: list[np.ndarray] = []
    for index, (number, line) in enumerate(_lines(path)):
        values = _numbers(line, counts)
        if values is None and index == 0 and not re.search(r"\d[.,]\d|(^|\s)\d", line):
            continue  # A header.
        if values is None or (rows and len(values) != len(rows[0])):
            raise UserError(f"{path}, line {number}, is not {meaning}. Correct it.")
        rows.append(values)
    return np.array(rows) if rows else np.empty((0, min(counts)))


def named_matrix(path: Path, names: Collection[str]) -> np.ndarray | None:
    """float64 [12]: the 3 x 4 matrix on the first line that starts with one of the `names`."""
    values = named_numbers(path, names, (12, 16), "a 3 x 4 matrix")
    return None if values is None else values[:12]


def named_numbers(
    path: Path, names: Collection[str], counts: Collection[int], meaning: str
) -> np.ndarray | None:
    """float64 [n], n among `counts`: the rest of the first line that starts with such a name."""
    for number, line in _lines(path):
        if (parts := re.fullmatch(r"(\w+)[\s:=,;]+(.*)", line)) and parts[1] in names:
            if (values := _numbers(parts[2], counts)) is None:
                raise UserError(f"{path}, line {number}, is not {meaning}. Correct it.")
            return values
    return None


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.read_whole(path).splitlines(), start=1):
        line = line.replace('"', " ").strip(" \t,;\x1a")
        if line and not line.startswith(text.COMMENT_MARKS):
            yield number, line


def _numbers(line: str, counts: Collection[int]) -> np.ndarray | None:
    """Commas are decimal where that gives the right count, and otherwise separate."""
    for cells in (re.split(r"[\s;]+", line.replace(",", ".")), re.split(r"[\s;,]+", line)):
        if len(cells) in counts:
            try:
                return text.numbers_in(cells, ".")
            except text.NotANumber:
                continue
    return None
