"""How a text file lays out its points, from its first lines."""

import logging
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.limits import MOST_COLUMNS, check_count
from geolearn.io.points.names import find_axes

log = logging.getLogger(__name__)

_LINES_TO_LOOK_AT = 2000
# Columns that a format fixes, by suffix and number of columns.
_FIXED = {
    (".pts", 4): "intensity",
    (".pts", 6): "red green blue",
    (".pts", 7): "intensity red green blue",
    (".xyzi", 4): "intensity",
    (".xyzn", 6): "nx ny nz",
    (".xyzrgb", 6): "red green blue",
}


@dataclass(frozen=True)
class Layout:
    """All that is needed to read the rows, and to write others like them.

    Attributes:
        preamble: the lines before the first point, with their line ends.
        header: which of those names the columns, if one does.
        header_start: what stands before the names on that line, such as a comment mark.
        counted: whether lines with one number announce the points, as in PTS files.
    """

    encoding: str
    separator: str | None
    decimal: str
    newline: str
    names: list[str]
    preamble: list[str]
    header: int | None
    header_start: str
    counted: bool


def holds_points(path: Path) -> bool:
    """Whether a text file has rows of numbers or names coordinates; if unreadable, it may."""
    try:
        lines = _first_lines(path, text.find_encoding(path))
    except (OSError, UserError):
        return True
    separator = _find_separator(lines)
    rows = [text.cells_of(line, separator) for line in lines[:50]]
    numeric = (_is_point(row) and text.is_number(row[0]) for row in rows)
    return any(map(find_axes, rows[:20])) or any(numeric)


def is_count(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].strip().isdecimal()


def find_layout(path: Path, columns: tuple[str, ...] | None) -> Layout:
    encoding = text.find_encoding(path)
    lines = _first_lines(path, encoding)
    separator = _find_separator(lines)
    rows = [[] if _is_comment(line) else text.cells_of(line, separator) for line in lines]
    remedy = "Give each point a line, with fewer fields."
    check_count(path, max(map(len, rows), default=0), MOST_COLUMNS, "values on a line", remedy)
    start = next((i for i, row in enumerate(rows) if _is_point(row)), len(rows))
    points = [row for row in rows[start:] if _is_point(row)]
    width = len(points[0]) if points else 0
    widest = max(map(len, points), default=0) if separator else width
    header, header_start, names = _find_header(lines[:start], separator, range(width, widest + 1))
    if not find_axes(names):
        if not width and any(row and not is_count(row) for row in rows):
            raise UserError(
                f"{path} is not a point file: it has no rows with x, y and z. "
                "Give LAS, LAZ, PLY, PCD or delimited text."
            )
        names = _given_names(path, names, columns, points)
    elif header is not None and not header_start:
        # Whatever has a digit below the header is a point, and is refused if it is no good one.
        for index in reversed(range(header + 1, start)):
            cells = text.cells_of(lines[index], separator)
            named_like_comment = names[0] not in find_axes(names) and len(cells) == width
            filled = re.search(r"\d|nan", " ".join(rows[index]), re.I) and not is_count(cells)
            if filled or (named_like_comment and _is_point(cells)):
                start = index
        # R leaves its column of row numbers out of the header.
        if len(names) == width - 1 and _is_numbered(points):
            names = ["", *names]
    names += [""] * (width - len(names))
    ending = re.search(r"\r\n|\r|\n", lines[0]) if lines else None
    return Layout(
        encoding,
        separator,
        text.find_decimal_mark([cell for row in rows[start:] for cell in row]),
        ending[0] if ending else "\n",
        _distinct(names),
        lines[:start],
        header,
        header_start,
        any(map(is_count, rows[:start][-2:])),
    )


def _given_names(
    path: Path, header: list[str], columns: tuple[str, ...] | None, points: list[list[str]]
) -> list[str]:
    """Names for a file whose `header`, if it has one, does not name x, y and z."""
    width = len(header or (points[0] if points else []))
    if columns:
        names = list(columns[: width or None]) + header[len(columns) :]
        if not find_axes(names):
            raise UserError(f"{path} has {width} columns, too few for data.columns. Correct that.")
        log.info("%s: by data.columns, its columns are %s.", path, ", ".join(names))
        return names
    if header or (width > 3 and _is_numbered(points)):
        cause = f"no columns x, y and z, only: {', '.join(header)}"
        raise UserError(
            f"{path} has {cause if header else 'no header, and row numbers where x would be'}. "
            "Name its columns in order, as in 'data.columns=[id,x,y,z,label]'."
        )
    return ["x", "y", "z", *_FIXED.get((path.suffix.lower(), width), "").split()]


def _is_numbered(points: list[list[str]]) -> bool:
    """Whether the first cells count from 0 or 1, other than as the x of a grid."""
    first = [row[0] for row in points]
    counting = any(first == [str(n + i) for i in range(len(first))] for n in (0, 1))
    return counting and len({row[1] for row in points}) > 2


def _first_lines(path: Path, encoding: str) -> list[str]:
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        lines = list(islice(iter(lambda: file.readline(1 << 16), ""), _LINES_TO_LOOK_AT))
    if any("\0" in line for line in lines[:20]):
        raise UserError(
            f"{path} is not a point file of a known format. Give LAS, LAZ, PLY, PCD or text."
        )
    return lines


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(text.COMMENT_MARKS)


def _is_point(cells: list[str]) -> bool:
    values = sum(text.is_number(cell) or cell.lower() in ("nan", "-nan", "inf") for cell in cells)
    return values >= 3 or (values == 2 and len(cells) > 2 and text.is_number(cells[0]))


def _find_separator(lines: list[str]) -> str | None:
    filled = [line for line in lines if line.strip() and not _is_comment(line)]
    sample = filled[:20] + filled[20:][-30:]

    def merit(separator: str | None) -> tuple[int, bool, int]:
        rows = [text.cells_of(line, separator) for line in sample]
        numbers = [sum(map(text.is_number, row)) for row in rows]
        named = any(map(find_axes, rows))
        return sum(count >= 3 for count in numbers), named, sum(numbers)

    return max(text.SEPARATORS, key=merit)


def _find_header(
    lines: list[str], separator: str | None, widths: range
) -> tuple[int | None, str, list[str]]:
    """The line with the names, what stands before them, and the names."""
    unnamed = None
    for index in reversed(range(len(lines))):
        mark = re.match(r"\s*(#++|//|%)\s*+([^:,;\t]*:\s*)?", lines[index])
        lead = mark[0] if mark else ""
        for splitter in (separator, *text.SEPARATORS):
            names = text.cells_of(lines[index][len(lead) :], splitter)
            fits = len(names) in widths or 0 in widths or (splitter == separator and not mark)
            if fits and find_axes(names):
                return index, lead, names
        names = text.cells_of(lines[index], separator)
        if not mark and names and len(names) in widths and not any(map(text.is_number, names)):
            unnamed = unnamed or (index, "", names)
    return unnamed or (None, "", [])


def _distinct(names: list[str]) -> list[str]:
    distinct: list[str] = []
    for number, name in enumerate(map(text.undefused, names), start=1):
        distinct.append(f"{name or 'column'}{number}" if not name or name in distinct else name)
    return distinct
