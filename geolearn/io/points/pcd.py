"""The Point Cloud Library's PCD files: text, binary and compressed."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path

import lzf
import numpy as np

from geolearn.io.points.file import (
    CHUNK_POINTS,
    Columns,
    PointFile,
    ReadOptions,
    damaged,
    too_short,
)
from geolearn.io.points.names import PACKED_COLOR, find_axes
from geolearn.io.points.records import (
    RecordFile,
    crs_comments,
    header_bytes,
    packed_records,
    record_type,
    write_records,
)
from geolearn.io.points.table import Table

_COMPRESSED = "binary_compressed"
_SIZES = struct.Struct("<II")
_PADDING = "_"
_TYPES = {f"{kind}{size}" for kind in "IU" for size in (1, 2, 4, 8)} | {"F2", "F4", "F8"}
# LZF writes at most 264 bytes for every 3.
_MOST_RATIO = 88


class PcdFile(RecordFile):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        with path.open("rb") as file:
            lines = self.header_lines(file, "DATA")
            self.start = file.tell()
        self.comments = [line[1:].strip() for line in lines if line.startswith("#")]
        self.header = {key: words for key, *words in map(str.split, lines)}
        try:
            self._read_header()
        except KeyError as error:
            raise damaged(path, f"its header has no {error.args[0]} line") from None
        except (ValueError, TypeError, OverflowError):
            raise damaged(path, "its header does not describe the points") from None
        if self.storage != _COMPRESSED:
            self.check_length()
            return
        self.check_width()
        self._room = max(path.stat().st_size - self.start, 0)
        if self.count * self.record.itemsize > min(_MOST_RATIO * self._room, 2**32 - 1):
            raise too_short(path, self.count)

    def _read_header(self) -> None:
        header = self.header
        (self.storage,) = header["DATA"]
        if self.storage not in ("ascii", "binary", _COMPRESSED):
            raise ValueError
        self.is_text = self.storage == "ascii"
        shape = header.get("POINTS") or header["WIDTH"] + header["HEIGHT"]
        self.count = math.prod(np.array(shape[:2], np.uint64).tolist())
        self.names = [name for name in header["FIELDS"] if name != _PADDING]
        counts = header.get("COUNT", ["1"] * len(header["FIELDS"]))
        # Text may hold more digits than its declared float, and map coordinates need them.
        # The bits of an opaque colour are often a float's NaN, which text would lose.
        in_text = dict.fromkeys(find_axes(self.names), "f8") | dict.fromkeys(PACKED_COLOR, "u4")
        fields = []
        for place, (name, kind, size, count) in enumerate(
            zip(header["FIELDS"], header["TYPE"], header["SIZE"], counts, strict=True)
        ):
            if kind + size not in _TYPES or int(count) < 1:
                raise ValueError
            if name != _PADDING or self.storage != _COMPRESSED:
                code = (self.is_text and in_text.get(name)) or f"<{kind.lower()}{size}"
                items = () if count == "1" else (int(count),)
                fields.append((f"padding {place}" if name == _PADDING else name, code, items))
        if not self.names:
            raise ValueError
        self.record = np.dtype(fields)

    def from_text(self, values: np.ndarray, name: str) -> np.ndarray:
        if name not in PACKED_COLOR:
            return values
        # Writers print the bits of a packed colour as a whole number, or as the float they make.
        whole = (abs(values) < 2**32) & (values == np.round(values))
        return np.where(whole, values.astype(np.int64), values.astype(np.float32).view(np.uint32))

    def records(self) -> Iterator[np.ndarray]:
        if self.storage != _COMPRESSED or not self.count:
            yield from super().records()
            return
        expected = self.count * self.record.itemsize
        with self.path.open("rb") as file:
            file.seek(self.start)
            try:
                packed, _ = _SIZES.unpack(file.read(_SIZES.size))
                content = lzf.decompress(file.read(min(packed, self._room)), expected)
            except (struct.error, ValueError):
                content = None
        if content is None or len(content) != expected:
            raise damaged(self.path, "its compressed points do not unpack whole")
        # Field after field, rather than point after point.
        records, offset = np.empty(self.count, self.record), 0
        for name in self.record.names or ():
            records[name] = np.frombuffer(content, self.record[name], self.count, offset)
            offset += self.count * self.record[name].itemsize
        yield from np.split(records, range(CHUNK_POINTS, self.count, CHUNK_POINTS))


def write_pcd(file: PointFile, fields: Columns, draft: Path, output: Path) -> None:
    same = file if isinstance(file, PcdFile) else None
    table = Table(file, fields, convert=not same)
    record = record_type(table, "<", wide_integers=True)
    storage = same.storage if same else "binary"
    if storage == _COMPRESSED and not 0 < file.count * record.itemsize < 2**31:
        storage = "binary"
    names = record.names or ()
    old = same.header if same else {}
    header = {
        "VERSION": ["0.7"],
        "FIELDS": names,
        "SIZE": [record[name].base.itemsize for name in names],
        "TYPE": [record[name].base.kind.upper() for name in names],
        "COUNT": [record[name].itemsize // record[name].base.itemsize for name in names],
        "WIDTH": old.get("WIDTH", [file.count]),
        "HEIGHT": old.get("HEIGHT", [1]),
        "VIEWPOINT": old.get("VIEWPOINT", [0, 0, 0, 1, 0, 0, 0]),
        "POINTS": [file.count],
        "DATA": [storage],
    }
    comments = same.comments if same else [".PCD v0.7", *crs_comments(file)]
    lines = [f"# {comment}" for comment in comments]
    lines += [" ".join(map(str, [key, *words])) for key, words in header.items()]
    with draft.open("wb") as out:
        out.write(header_bytes(lines))
        if storage == _COMPRESSED:
            records = np.concatenate(list(packed_records(table, record)))
            content = b"".join(records[name].tobytes() for name in names)
            packed = lzf.compress(content, len(content) + len(content) // 16 + 64)
            out.write(_SIZES.pack(len(packed), len(content)) + packed)
        else:
            write_records(out, table, record, as_text=storage == "ascii")
