"""The scans of Semantic3D: up to hundreds of millions of plain lines, which are only read.

They go through NumPy's parser, which is four times as fast as that for any delimited text.
"""

import re
from functools import cached_property
from pathlib import Path

import numpy as np

from geolearn.io.points.colors import RGB
from geolearn.io.points.file import ReadOptions
from geolearn.io.points.paths import labels_of
from geolearn.io.points.records import RecordFile
from geolearn.io.points.table import LABEL

_NAME = re.compile(r"(?:([a-z0-9]+)_)?station(\d+)_\w*intensity\w*(-reduced)?\.txt")
_PLAIN_LINE = re.compile(rb"(?:[ \t]*[-+]?[\d.]+(?:[eE][-+]?\d+)?(?=\s)){7}[ \t\r]*\n")
_POINT = [*((axis, "f8") for axis in "xyz"), ("intensity", "f4"), *((name, "u1") for name in RGB)]


def station_of(path: Path) -> tuple[str, int, bool] | None:
    """By a scan's name: its site, its station, and whether it is of the reduced test set."""
    match = _NAME.fullmatch(path.name.lower())
    return (match[1] or "neugasse", int(match[2]), bool(match[3])) if match else None


def is_station(path: Path) -> bool:
    """A file of such a name that was saved in another way is ordinary text."""
    if not station_of(path):
        return False
    with path.open("rb") as file:
        return _PLAIN_LINE.fullmatch(file.readline(1 << 10)) is not None


class _Lines(RecordFile):
    def __init__(self, path: Path, options: ReadOptions, fields: list[tuple[str, str]]) -> None:
        super().__init__(path, options)
        self.record, self.names = np.dtype(fields), [name for name, _ in fields]
        self.start, self.is_text, self.comments = 0, True, []

    @cached_property
    def count(self) -> int:  # type: ignore[override]
        count = 0
        with self.path.open("rb") as file:
            while lines := file.readlines(1 << 22):
                count += len(lines) - sum(map(bytes.isspace, lines))
        return count


class StationFile(_Lines):
    """Lines of x, y, z, intensity and a colour, with the labels of its `.labels` file if any."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options, _POINT)
        if labels := labels_of(path):
            self.take_labels(_Lines(labels, options, [(LABEL, "i4")]))
