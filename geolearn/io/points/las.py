"""LAS and LAZ files, versions 1.0 to 1.4, and COPC."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import laspy
import numpy as np
from pyproj import CRS

from geolearn.io.points.file import (
    CHUNK_POINTS,
    Columns,
    PointFile,
    ReadOptions,
    column_types,
    ends_early,
    holds_more,
)
from geolearn.io.points.las_container import Container
from geolearn.io.points.las_crs import read_crs
from geolearn.io.points.laz_chunks import LazChunks, decompressing

_MOST_CHUNK_BYTES = 64 * 2**20


class LasFile(PointFile):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        with path.open("rb") as file:
            self.container = Container.read(file, path)
        self._laz: LazChunks | None = None
        with self._reader() as reader:
            self.header = header = reader.header
        self.count = header.point_count
        self.names = ["x", "y", "z", *list(header.point_format.dimension_names)[3:]]
        if header.are_points_compressed:
            self._laz = LazChunks(path, self.container, self.count)
        else:
            self._check_count()

    def _check_count(self) -> None:
        """An interrupted copy holds fewer points than it declares; an interrupted write, more."""
        start, size = self.header.offset_to_point_data, self.header.point_format.size
        room = self.container.points_end(self.path.stat().st_size) - start
        if room < self.count * size:
            raise ends_early(self.path, max(room, 0) // size, self.count)
        if room >= (self.count + 1) * size and (room % size == 0 or not self.count):
            raise holds_more(self.path, self.count)

    def label_places(self) -> list[str]:
        return ["classification"]

    def header_crs(self) -> CRS | None:
        return read_crs(self.container, self.path)

    def dtypes(self) -> dict[str, np.dtype]:
        chunk = self._columns(laspy.ScaleAwarePointRecord.zeros(1, header=self.header), self.names)
        return column_types(chunk)

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        return (self._columns(points, names) for points in self.points())

    def points(self) -> Iterator[Any]:
        """laspy's records, a chunk at a time."""
        if self._laz:
            self._laz.check_layers()
        found, step = 0, min(CHUNK_POINTS, _MOST_CHUNK_BYTES // self.header.point_format.size)
        with self._reader() as reader:
            for points in reader.chunk_iterator(step) if self.count else ():
                found += len(points)
                yield points
        if found < self.count:
            raise ends_early(self.path, found, self.count)

    def _columns(self, points: Any, names: Sequence[str]) -> Columns:
        return {name: np.array(points[name]) for name in names}

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        options = {"read_evlrs": False, "laz_backend": self._laz and self._laz.backend}
        with decompressing(self.path), laspy.open(self.path, **options) as reader:
            yield reader
