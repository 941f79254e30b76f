"""PLY files. Faces and other elements are not read, and are copied as they are."""

import re
import shutil
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from geolearn.errors import UserError
from geolearn.io.points.file import Columns, PointFile, ReadOptions, damaged, ends_early
from geolearn.io.points.records import (
    ByteOrder,
    RecordFile,
    crs_comments,
    filled_lines,
    header_bytes,
    record_type,
    write_records,
)
from geolearn.io.points.table import Table

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_ORDERS: dict[str, ByteOrder] = {
    "ascii": "=",
    "binary_little_endian": "<",
    "binary_big_endian": ">",
}


@dataclass
class _Element:
    name: str
    count: int
    # Each one's name and type, and for a list the type of its length.
    properties: list[tuple[str, np.dtype, np.dtype | None]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)


class PlyFile(RecordFile):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        with path.open("rb") as file:
            self._read_header(self.header_lines(file, "end_header"))
            self.body = file.tell()
            for element in self.before:
                self.skip(file, element)
            self.start = file.tell()
            self.check_length()
            for element in [self.vertices, *self.after] if self.after else []:
                self.skip(file, element)

    def skip(self, file: BinaryIO, element: _Element) -> None:
        """Move past an element, and refuse it if it is not whole."""
        start, size = file.tell(), self.path.stat().st_size
        if not element.count or not element.properties:
            return
        if self.is_text:
            found = sum(1 for _ in islice(filled_lines(file), element.count))
            if found < element.count and element is self.vertices:
                raise ends_early(self.path, found, element.count)
            whole = found == element.count
        else:
            self._skip_record(file, element)
            end = start + (file.tell() - start) * element.count
            # Lists of one length, as in a mesh of triangles, need no walk.
            if end == size or not any(length for *_, length in element.properties):
                file.seek(min(end, size + 1))
            else:
                for _ in range(element.count - 1):
                    if self._skip_record(file, element) > size:
                        break
            whole = file.tell() <= size
        if not whole:
            raise damaged(self.path, f"its {element.name} data ends early")

    def _skip_record(self, file: BinaryIO, element: _Element) -> int:
        for _, dtype, length in element.properties:
            items = 1
            if length:
                stored = file.read(length.itemsize)
                items = int.from_bytes(stored, "big" if self.order == ">" else "little")
                items += len(stored) < length.itemsize
            file.seek(items * dtype.itemsize, 1)
        return file.tell()

    def _read_header(self, lines: list[str]) -> None:
        if lines[0].lower() != "ply":
            raise damaged(self.path, "it does not begin as a PLY file does")
        elements: list[_Element] = []
        self.notes, self.encoding, self.order = [], "ascii", _ORDERS["ascii"]
        for line in lines[1:-1]:
            keyword, *words = line.split()
            try:
                if keyword == "format":
                    self.encoding, self.order = words[0], _ORDERS[words[0]]
                elif keyword == "element":
                    elements.append(_Element(words[0], int(np.uint64(words[1])), lines=[line]))
                elif keyword == "property":
                    length = self._type(words[1]) if words[0] == "list" else None
                    dtype, *name = words[2:] if length else words
                    elements[-1].properties.append(("_".join(name), self._type(dtype), length))
                    elements[-1].lines.append(line)
                else:
                    self.notes.append(line)
            except (LookupError, ValueError, TypeError, OverflowError):
                raise damaged(self.path, f"its header has the line {line!r}") from None
        self.comments = [note.removeprefix("comment").strip() for note in self.notes]
        self.is_text = self.encoding == "ascii"

        kinds = [element.name.lower() for element in elements]
        # DALES Objects calls its points `testing`.
        place = next((kinds.index(kind) for kind in ("vertex", "testing") if kind in kinds), None)
        if place is None:
            raise UserError(f"{self.path} has no vertex element, so it holds no points.")
        self.before, self.vertices = elements[:place], elements[place]
        self.after = elements[place + 1 :]
        self.count, self.ends_with_points = self.vertices.count, not self.after
        self.names = [name for name, *_ in self.vertices.properties]
        if any(length for *_, length in self.vertices.properties):
            raise UserError(f"{self.path} has a list for each vertex. Export it without that.")
        if len(set(self.names) - {""}) < max(len(self.names), 1):
            raise damaged(self.path, "its vertices lack properties with names of their own")
        # Text may hold more digits than its declared float, and map coordinates need them.
        self.record = np.dtype(
            [
                (name, np.float64 if self.is_text and name in self.axes else dtype)
                for name, dtype, _ in self.vertices.properties
            ]
        )

    def _type(self, name: str) -> np.dtype:
        if name not in _TYPES and not re.fullmatch(r"u?(int(8|16|32|64)|long)|float(32|64)", name):
            raise ValueError(name)
        return np.dtype(_TYPES.get(name, name)).newbyteorder(self.order)


def write_ply(file: PointFile, fields: Columns, draft: Path, output: Path) -> None:
    same = file if isinstance(file, PlyFile) else None
    table = Table(file, fields, convert=not same)
    encoding = same.encoding if same else "binary_little_endian"
    record = record_type(table, _ORDERS[encoding], wide_integers=False)
    words = {code: word for word, code in _TYPES.items()}
    header = [
        "ply",
        f"format {encoding} 1.0",
        *(same.notes if same else [f"comment {comment}" for comment in crs_comments(file)]),
        *(line for element in (same.before if same else []) for line in element.lines),
        f"element vertex {file.count}",
        *(f"property {words[record[name].str[1:]]} {name}" for name in record.names or ()),
        *(line for element in (same.after if same else []) for line in element.lines),
        "end_header",
    ]
    with draft.open("wb") as out:
        out.write(header_bytes(header))
        if not same:
            write_records(out, table, record, as_text=False)
            return
        with file.path.open("rb") as source:
            source.seek(same.body)
            out.write(source.read(same.start - same.body))
            write_records(out, table, record, as_text=encoding == "ascii")
            if same.after:
                same.skip(source, same.vertices)
                shutil.copyfileobj(source, out)
