"""A scan as NumPy's zip file of arrays. It is only read."""

import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io.limits import check_zip
from geolearn.io.paths import reading
from geolearn.io.points.file import Columns, PointFile, ReadOptions, column_types, damaged
from geolearn.io.points.names import find_field

_POINTS = ("points", "xyz", "positions", "vertices")
_HEADERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}
_LONGEST_HEADER = 1 << 14


class NpzFile(PointFile):
    """`points` [N, 3], with other arrays that have a row for each or one for all."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        with self._archive("it is no NPZ file") as archive:
            check_zip(path, archive)
            self._members = {own.filename.removesuffix(".npy"): own for own in archive.infolist()}
        others = list(self._members)
        name = find_field(others, _POINTS)
        if name is None:
            raise UserError(
                f"{path} has no array points, only: {listed(others)}. Save it with one."
            )
        self._points = self._array(name)
        if self._points.ndim != 2 or self._points.shape[1] != 3:
            raise UserError(f"{path}: {name} is {list(self._points.shape)}. Save it as [N, 3].")
        self.count = len(self._points)
        self.names = [*"xyz", *(other for other in others if other not in (name, *"xyz"))]

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        chunk = dict(zip("xyz", self._points.T, strict=True))
        for name in set(names) - set(chunk):
            values = self._array(name)
            if values.shape in ((3,), (1, 3)):
                values = np.broadcast_to(values, (self.count, 3))
            if values.shape[:1] != (self.count,):
                raise UserError(
                    f"{self.path} has {self.count:,} points, but {name} is {list(values.shape)}. "
                    "Save it with a row for each point."
                )
            chunk[name] = values
        yield chunk

    def dtypes(self) -> dict[str, np.dtype]:
        return column_types(next(self.chunks(self.names)))

    def _array(self, name: str) -> np.ndarray:
        member = self._members[name]
        with self._archive(f"{name} is no array of numbers") as archive:
            # NumPy would set aside the room for whatever shape the header gives.
            with archive.open(member) as file:
                start = io.BytesIO(file.read(_LONGEST_HEADER))
            shape, _, dtype = _HEADERS[np.lib.format.read_magic(start)[0]](start)
            if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
                raise damaged(self.path, f"{name} is cut short")
            with archive.open(member) as file:
                return np.asarray(np.lib.format.read_array(file, allow_pickle=False), np.float64)

    @contextmanager
    def _archive(self, complaint: str) -> Iterator[zipfile.ZipFile]:
        with reading(self.path), self.path.open("rb") as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    yield archive
            except UserError:
                raise
            except Exception as error:  # A damaged zip file fails in many ways.
                raise damaged(self.path, complaint) from error
