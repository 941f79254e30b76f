"""A room of S3DIS: a folder whose `Annotations` hold a text file for each object. Only read."""

import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io.points.colors import RGB
from geolearn.io.points.file import CHUNK_POINTS, Columns, PointFile, ReadOptions, damaged
from geolearn.io.points.table import LABEL
from geolearn.io.scans.folders import visible

log = logging.getLogger(__name__)

# A label is a place in this list. Any other object, such as stairs, is the last.
OBJECT_NAMES = (
    *("ceiling", "floor", "wall", "beam", "column", "window", "door"),
    *("chair", "table", "bookcase", "sofa", "board", "clutter"),
)
_OBJECTS = "Annotations"
_POINT = np.dtype([*((axis, "f8") for axis in "xyz"), *((name, "u1") for name in (*RGB, LABEL))])
_TURNED_ROOMS = {("Area_2", "hallway_11"), ("Area_5", "hallway_6")}
_CONTROL_TO_BLANK = bytes.maketrans(bytes(range(32)).translate(None, b"\r\n"), b" " * 30)
# The releases have a few damaged lines. More are another kind of file.
_MOST_BAD_LINES = 10


def is_room(path: Path) -> bool:
    return (path / _OBJECTS).is_dir()


def is_aligned(room: Path) -> bool:
    """Whether it is of the release that turns each room on its own. Only the name tells."""
    return "aligned" in room.absolute().parent.parent.name.lower()


class RoomFolder(PointFile):
    """The objects' points, one object after another in the order of their names."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self.names = list(self.dtypes())
        files = [own for own in visible(path / _OBJECTS) if own.suffix.lower() == ".txt"]
        self._objects = [own for own in files if not _is_copy(own)]
        if not self._objects:
            raise UserError(f"{path / _OBJECTS} holds no object's .txt file. Unpack it again.")

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self._points())

    def dtypes(self) -> dict[str, np.dtype]:
        return {name: _POINT[name] for name in _POINT.names or ()}

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        points = self._points()
        for start in range(0, len(points), CHUNK_POINTS):
            yield {name: points[name][start : start + CHUNK_POINTS].copy() for name in names}

    def _points(self) -> np.ndarray:
        room = self.path.absolute()
        turned = (room.parent.name, room.name) in _TURNED_ROOMS and not is_aligned(room)
        stamps = tuple((own.stat().st_size, own.stat().st_mtime_ns) for own in self._objects)
        return _room_points(tuple(own.absolute() for own in self._objects), stamps, turned)


def _is_copy(path: Path) -> bool:
    """The plain release has a wall a second time, as `wall_3 (1).txt`."""
    match = re.fullmatch(r"(.+) \(\d+\)", path.stem)
    return match is not None and path.with_stem(match[1]).exists()


# A prediction opens its room three times.
@lru_cache(maxsize=1)
def _room_points(objects: tuple[Path, ...], stamps: object, turned: bool) -> np.ndarray:
    points = np.concatenate([_object_points(path) for path in objects])
    if turned and len(points):
        # Half a turn about the middle of its box puts it back among its neighbours.
        for axis in "xy":
            points[axis] = points[axis].min() + points[axis].max() - points[axis]
    return points


def _object_points(path: Path) -> np.ndarray:
    rows = _rows(path)
    points = np.empty(len(rows), _POINT)
    rows[:, 3:] = rows[:, 3:].round().clip(0, 255)
    for name, column in zip(("x", "y", "z", *RGB), rows.T, strict=True):
        points[name] = column
    kind = path.stem.partition("_")[0].lower()
    points[LABEL] = OBJECT_NAMES.index(kind if kind in OBJECT_NAMES else OBJECT_NAMES[-1])
    return points


def _rows(path: Path) -> np.ndarray:
    """float64 [N, 6], finite."""
    content = path.read_bytes().removeprefix(b"\xef\xbb\xbf").translate(_CONTROL_TO_BLANK)
    if not content.strip():
        log.warning("%s is empty, so its room lacks that object.", path)
    lines = content.splitlines()
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        rows = np.loadtxt(lines, ndmin=2, comments=None, encoding="latin-1")
        if rows.shape[1] == 6 and np.isfinite(rows).all():
            return rows
    good, bad = [], []
    for number, cells in enumerate(map(bytes.split, lines), start=1):
        try:
            values = list(map(float, cells))
        except ValueError:
            values = []
        if len(values) == 6 and abs(sum(values)) < np.inf:
            good.append(values)
        elif cells:
            bad.append(number)
    if len(bad) > min(_MOST_BAD_LINES, len(good)):
        raise damaged(path, f"line {bad[0]} is not x, y, z and a colour, with blanks between")
    if bad:
        numbers = listed([str(number) for number in bad])
        log.warning("%s: leaving out what is not six numbers, on line %s.", path, numbers)
    return np.array(good).reshape(-1, 6)
