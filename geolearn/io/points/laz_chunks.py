"""The chunks of a LAZ file, checked before the decompressor sees them.

It takes their sizes on trust, and ends the whole process if it cannot have that much memory.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import laspy
import lazrs

from geolearn.io.limits import FREE_BYTES, MOST_POINT_BYTES, check_count
from geolearn.io.points.file import damaged, holds_more, too_short
from geolearn.io.points.las_container import LASZIP, Container

_UNCHUNKED, _CHUNKED, _LAYERED = 1, 2, 3
_FIRST_LAYERED_FORMAT = 6
# By the type of a part of a point. Extra bytes have a layer each.
_LAYERS = {10: 9, 11: 1, 12: 2, 13: 1}
_EMPTY_BYTES = 256
# Even identical points take some bits each.
_MOST_POINTS_A_BYTE = 1000


class LazChunks:
    """Of a file that declares `count` points. `backend` decompresses them in bounded memory."""

    def __init__(self, path: Path, container: Container, count: int) -> None:
        self._path, self._start = path, container["points_start"]
        self._end, self._size = container.points_end(path.stat().st_size), container["point_size"]
        self._table: list[tuple[int, int]] = []
        self._layers, self.backend = 0, laspy.LazBackend.Lazrs
        check_count(path, self._size, MOST_POINT_BYTES, "bytes a point", "Give it as LAS.")
        if not count and self._end - self._start > _EMPTY_BYTES:
            raise holds_more(path, count)
        if (self._end - self._start) * _MOST_POINTS_A_BYTE < count:
            raise too_short(path, count)
        if count:
            with decompressing(path):
                self._read(container, count)

    def check_layers(self) -> None:
        """From format 6 on, a chunk has its first point, its count, and the size of each layer."""
        head, start = struct.Struct(f"<{self._size}x4x{self._layers}I"), self._start + 8
        with self._path.open("rb", buffering=0) as file:
            for number, (points, length) in enumerate(self._table if self._layers else (), 1):
                file.seek(start)
                sizes = head.unpack(file.read(head.size).ljust(head.size, b"\0"))
                if points and head.size + sum(sizes) != length:
                    raise damaged(self._path, f"its chunk {number:,} is not of its declared size")
                start += length

    def _read(self, container: Container, count: int) -> None:
        record = next((own.data for own in container.records if own.key == LASZIP), b"")
        extra = self._size - laspy.PointFormat(container.point_format).size
        usual = lazrs.LazVlr.new_for_compression(container.point_format, extra).record_data()
        layered = container.point_format >= _FIRST_LAYERED_FORMAT
        kinds = [_LAYERED] if layered else [_UNCHUNKED, _CHUNKED]
        if _parts(record) != _parts(bytes(usual)) or record[0] not in kinds:
            raise damaged(self._path, "its compression is not that of its points")
        if record[0] == _UNCHUNKED:
            return
        self._layers = layered * sum(_LAYERS.get(kind, size) for kind, size in _parts(record))
        table = self._read_table(lazrs.LazVlr(record))
        counts = [points for points, _ in table]
        if count > sum(counts):
            raise too_short(self._path, count)
        if count < sum(counts[:-1]):
            raise holds_more(self._path, count)
        self._table = table[:-1] if count == sum(counts[:-1]) else table
        # Threads unpack whole chunks.
        if max(counts) * self._size <= FREE_BYTES // 2:
            self.backend = laspy.LazBackend.LazrsParallel

    def _read_table(self, laszip: lazrs.LazVlr) -> list[tuple[int, int]]:
        """The points and the bytes of each chunk."""
        with self._path.open("rb") as file:
            file.seek(self._start)
            (place,) = struct.unpack("<q", file.read(8))
            if place == -1:  # A writer that cannot seek puts it last.
                file.seek(-8, 2)
                (place,) = struct.unpack("<q", file.read(8))
            room = place - self._start - 8
            if room < 0 or place + 8 > self._end:
                raise damaged(self._path, "it ends before its table of chunks")
            file.seek(place + 4)
            (chunks,) = struct.unpack("<I", file.read(4))
            file.seek(self._start)
            # Each but an empty last one starts with a point as it is.
            if (chunks - 1) * self._size <= room:
                table = lazrs.read_chunk_table(file, laszip)
                if sum(length for _, length in table) <= room:
                    return table
        raise damaged(self._path, "its table of chunks lists more than the file holds")


@contextmanager
def decompressing(path: Path) -> Iterator[None]:
    """Reports the failures of laspy and of its decompressor as damage to `path`."""
    try:
        yield
    except lazrs.LazrsError as error:
        raise damaged(path, f"its points do not decompress ({error})") from error
    except (laspy.LaspyException, ValueError, OverflowError, TypeError, struct.error) as error:
        raise damaged(path, f"{type(error).__name__}: {error}") from error
    except BaseException as error:
        # How the decompressor, which is written in Rust, fails on some damage.
        if type(error).__name__ != "PanicException":
            raise
        raise damaged(path, "its points do not decompress") from error


def _parts(record: bytes) -> list[tuple[int, int]]:
    """The type and the size of each part of a point, from a LASzip record."""
    (count,) = struct.unpack_from("<H", record, 32)
    return list(struct.iter_unpack("<HH2x", record[34 : 34 + 6 * count]))
