"""The bytes of a LAS file around its points, which a copy keeps exactly as they are."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self

import lazrs
import numpy as np

from geolearn.io.points.file import damaged

EXTRA_BYTES = (b"LASF_Spec", 4)
LASZIP = (b"laszip encoded", 22204)
_WAVEFORMS = (b"LASF_Spec", 65535)
_COMPRESSED = 0x80
_HEADER_SIZES = {3: 235, 4: 375}
_SMALLEST_HEADER = 227
# Each field's place in the header, and its layout.
_FIELDS = {
    "encoding": (6, "<H"),
    "minor": (25, "<B"),
    "header_size": (94, "<H"),
    "points_start": (96, "<I"),
    "records": (100, "<I"),
    "format": (104, "<B"),
    "point_size": (105, "<H"),
    "old_count": (107, "<I"),
    "old_counts_by_return": (111, "<5I"),
    "bounds": (179, "<6d"),
    "waveforms_start": (227, "<Q"),
    "extended_start": (235, "<Q"),
    "extended_records": (243, "<I"),
    "count": (247, "<Q"),
    "counts_by_return": (255, "<15Q"),
}
_RECORD, _EXTENDED_RECORD = struct.Struct("<H16sHH32s"), struct.Struct("<H16sHQ32s")


@dataclass(frozen=True)
class Record:
    """A variable-length record. `key` is its user and number."""

    key: tuple[bytes, int]
    data: bytes
    description: bytes = b""
    reserved: int = 0

    def packed(self, layout: struct.Struct) -> bytes:
        return layout.pack(self.reserved, *self.key, len(self.data), self.description) + self.data


@dataclass
class Container:
    """The header, the records before the points, any bytes up to them, and the records after."""

    header: bytearray
    records: list[Record]
    padding: bytes
    extended: list[Record]

    def __getitem__(self, field: str) -> Any:
        place, layout = _FIELDS[field]
        values = struct.unpack_from(layout, self.header, place)
        return values if len(values) > 1 else values[0]

    def __setitem__(self, field: str, value: Any) -> None:
        place, layout = _FIELDS[field]
        struct.pack_into(layout, self.header, place, *np.ravel(value).tolist())

    @property
    def point_format(self) -> int:
        return self["format"] & 0x3F

    @classmethod
    def read(cls, file: BinaryIO, path: Path) -> Self:
        size = file.seek(0, 2)

        def take(start: int, length: int, part: str) -> bytes:
            if length < 0 or start + length > size:
                raise damaged(path, f"it ends within its {part}")
            file.seek(start)
            return file.read(length)

        def records(start: int, count: int, layout: struct.Struct) -> tuple[list[Record], int]:
            found = []
            for _ in range(count):
                head = layout.unpack(take(start, layout.size, "metadata"))
                reserved, user, number, length, description = head
                data = take(start + layout.size, length, "metadata")
                found.append(Record((user.split(b"\0")[0], number), data, description, reserved))
                start += layout.size + length
            return found, start

        if take(0, 4, "header") != b"LASF":
            raise damaged(path, "it does not begin as a LAS file does")
        self = cls(bytearray(take(0, _SMALLEST_HEADER, "header")), [], b"", [])
        if self["header_size"] < _HEADER_SIZES.get(min(self["minor"], 4), _SMALLEST_HEADER):
            raise damaged(path, "its header is too short for its version")
        self.header = bytearray(take(0, self["header_size"], "header"))
        self.records, end = records(len(self.header), self["records"], _RECORD)
        self.padding = take(end, self["points_start"] - end, "metadata")
        if self["minor"] >= 4:
            place = self["extended_start"], self["extended_records"]
        else:
            has_waveforms = self["minor"] == 3 and self["encoding"] & 2 and self["waveforms_start"]
            place = (self["waveforms_start"], 1) if has_waveforms else (0, 0)
        self.extended, _ = records(*place, _EXTENDED_RECORD)
        return self

    def points_end(self, file_size: int) -> int:
        if not self.extended:
            return file_size
        return self["extended_start" if self["minor"] >= 4 else "waveforms_start"]

    def move_to_version_14(self, point_format: int) -> None:
        if self["minor"] < 4:
            count, by_return = self["old_count"], self["old_counts_by_return"]
            kept = _HEADER_SIZES.get(self["minor"], _SMALLEST_HEADER)
            self.header = self.header[:kept].ljust(_HEADER_SIZES[4], b"\0")
            self["minor"], self["header_size"] = 4, len(self.header)
            self["count"], self["counts_by_return"] = count, by_return + (0,) * 10
        self["format"], self["old_count"], self["old_counts_by_return"] = point_format, 0, [0] * 5

    def write(
        self, out: BinaryIO, points: Iterable[np.ndarray], extra_bytes: int, compress: bool
    ) -> None:
        """Write the file with `points`, uint8 [N, point_size] each. They may change the header."""
        # A COPC index would no longer match the chunks.
        records, extended = (
            [r for r in listed if r.key != LASZIP and r.key[0] != b"copc"]
            for listed in (self.records, self.extended)
        )
        if compress:
            laszip = lazrs.LazVlr.new_for_compression(self.point_format, extra_bytes)
            records.append(Record(LASZIP, bytes(laszip.record_data()), b"LASzip"))
        out.write(self.header + b"".join(r.packed(_RECORD) for r in records) + self.padding)
        self["format"] = self.point_format | _COMPRESSED * compress
        self["records"], self["points_start"] = len(records), out.tell()
        if compress:
            compressor = lazrs.ParLasZipCompressor(out, laszip)
            compressor.reserve_offset_to_chunk_table()
            for chunk in points:
                compressor.compress_many(chunk.ravel())
            compressor.done()
        else:
            out.writelines(chunk.tobytes() for chunk in points)

        end = out.seek(0, 2)
        if self["minor"] >= 4:
            self["extended_start"], self["extended_records"] = end * bool(extended), len(extended)
        for record in extended:
            if record.key == _WAVEFORMS or self["minor"] == 3:
                self["waveforms_start"] = out.tell()
            out.write(record.packed(_EXTENDED_RECORD))
        out.seek(0)
        out.write(self.header)
