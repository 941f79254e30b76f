"""Rows of numbers behind a header, as text or binary: the body of PLY and PCD files."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import BinaryIO, Literal

import numpy as np
from pyproj import CRS

from geolearn.errors import UserError
from geolearn.io.crs import crs_in_one_line, parse_crs
from geolearn.io.limits import MOST_POINT_BYTES, check_count
from geolearn.io.points.file import (
    CHUNK_POINTS,
    Columns,
    PointFile,
    damaged,
    ends_early,
    holds_more,
    other_labels,
    too_short,
)
from geolearn.io.points.table import LABEL, Table

ByteOrder = Literal["<", ">", "="]
_LONGEST_HEADER = 10_000
_KEEP_BYTES = "surrogateescape"


class RecordFile(PointFile):
    """`count` records of type `record` from byte `start` on, and maybe labels from another file."""

    record: np.dtype
    start: int
    is_text: bool
    comments: list[str]
    ends_with_points = True
    _labels: "RecordFile | None" = None

    def take_labels(self, other: "RecordFile") -> None:
        """Gain the field `label` of a file that has the same points in the same order."""
        if LABEL in other.names and LABEL not in self.names:
            self._labels, self.names = other, [*self.names, LABEL]

    def dtypes(self) -> dict[str, np.dtype]:
        taken = {LABEL: self._labels.record[LABEL]} if self._labels else {}
        return {
            n: (taken[n] if n in taken else self.record[n]).newbyteorder("=") for n in self.names
        }

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        types, other = self.dtypes(), self._labels if LABEL in names else None
        if other and other.count != self.count:
            raise other_labels(self.path, self.count, other.path, other.count)
        labels = other.records() if other else None
        for records in self.records():
            homes = {LABEL: next(labels)} if labels else {}
            yield {name: homes.get(name, records)[name].astype(types[name].base) for name in names}

    def records(self) -> Iterator[np.ndarray]:
        with self.path.open("rb") as file:
            file.seek(self.start)
            for done in range(0, self.count, CHUNK_POINTS):
                wanted = min(CHUNK_POINTS, self.count - done)
                if self.is_text:
                    records = self._parse(list(islice(filled_lines(file), wanted)), done)
                else:
                    records = np.fromfile(file, self.record, wanted)
                if len(records) < wanted:
                    raise ends_early(self.path, done + len(records), self.count)
                yield records
            if self.ends_with_points and self._has_more(file):
                raise holds_more(self.path, self.count)

    def _has_more(self, file: BinaryIO) -> bool:
        if self.is_text:
            return len(next(filled_lines(file), b"").split()) >= len(self.names)
        # Some writers pad with zeros.
        return len(file.read(1 << 16).rstrip(b"\0\r\n")) >= self.record.itemsize

    def check_width(self) -> None:
        remedy = "Export it with fewer fields."
        check_count(self.path, self.record.itemsize, MOST_POINT_BYTES, "bytes a point", remedy)

    def check_length(self) -> None:
        """Refuse, before anything is sized by it, a count that the file is too short for."""
        self.check_width()
        room = max(self.path.stat().st_size - self.start, 0)
        if not self.is_text and room < self.count * self.record.itemsize:
            raise ends_early(self.path, room // self.record.itemsize, self.count)
        if room < self.count:
            raise too_short(self.path, self.count)

    def header_crs(self) -> CRS | None:
        found = (re.match(r"crs:?\s+(.+)", comment, re.IGNORECASE) for comment in self.comments)
        return next((parse_crs(match[1]) for match in found if match), None)

    def header_lines(self, file: BinaryIO, last: str) -> list[str]:
        """The lines up to the one that begins with `last`."""
        lines = []
        for _ in range(_LONGEST_HEADER):
            lines.append(file.readline(1 << 16).decode(errors=_KEEP_BYTES).strip())
            if lines[-1].startswith(last):
                lines[0] = lines[0].removeprefix("\ufeff")
                return list(filter(None, lines))
        if "\0" in lines[0][:4] or "\r" in lines[0][:80]:
            raise UserError(f"{self.path} is not plain text. Save it as ASCII, with line feeds.")
        raise damaged(self.path, f"its header has no {last} line")

    def from_text(self, values: np.ndarray, name: str) -> np.ndarray:
        """float64 values of the field `name`, ready to be cast to its type."""
        return values

    def _parse(self, lines: list[bytes], done: int) -> np.ndarray:
        widths = [math.prod(self.record[name].shape) for name in self.record.names or ()]
        try:
            with warnings.catch_warnings(action="ignore"):
                table = np.loadtxt(lines, ndmin=2, comments=None, encoding="latin-1")
                table = table.reshape(len(lines), sum(widths))
        except ValueError:
            raise self._bad_line(lines, sum(widths), done) from None
        records = np.zeros(len(lines), self.record)
        columns = np.split(table, np.cumsum(widths)[:-1], axis=1)
        for name, values in zip(self.record.names or (), columns, strict=True):
            with np.errstate(all="ignore"):
                records[name] = self.from_text(values.reshape(records[name].shape), name)
        return records

    def _bad_line(self, lines: list[bytes], width: int, done: int) -> UserError:
        for number, line in enumerate(lines, start=done + 1):
            try:
                if len([float(cell) for cell in line.split()]) != width:
                    raise ValueError
            except ValueError:
                shown = line.decode("latin-1").strip()[:80]
                wanted = f"{width} numbers" if width > 1 else "one number"
                return damaged(self.path, f"point {number:,} is not {wanted}: {shown!r}")
        return damaged(self.path, "its points are not plain numbers")


def filled_lines(file: BinaryIO) -> Iterator[bytes]:
    return (line for line in iter(file.readline, b"") if not line.isspace())


def crs_comments(file: PointFile) -> list[str]:
    """For a conversion: the CRS, as a comment that `RecordFile` reads."""
    return [f"crs {crs_in_one_line(file.crs)}"] if file.crs else []


def header_bytes(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors=_KEEP_BYTES)


def record_type(table: Table, order: ByteOrder, wide_integers: bool) -> np.dtype:
    """The table's fields under names that a header can hold, in the byte `order`."""
    table.require_numbers()
    fields: dict[str, np.dtype] = {}
    for name, dtype in table.dtypes.items():
        if dtype.kind in "iu" and dtype.itemsize == 8 and not wide_integers:
            dtype = np.dtype(np.float64)
        word = re.sub(r"\s", "_", name)
        while word in fields:
            word += "_"
        fields[word] = dtype.newbyteorder(order)
    return np.dtype(list(fields.items()))


def packed_records(table: Table, record: np.dtype) -> Iterator[np.ndarray]:
    for chunk in table.chunks():
        records = np.empty(len(next(iter(chunk.values()))), record)
        for name, values in zip(record.names or (), chunk.values(), strict=True):
            records[name] = values
        yield records


def write_records(file: BinaryIO, table: Table, record: np.dtype, as_text: bool) -> None:
    for records in packed_records(table, record):
        if as_text:
            fields = (records[name].reshape(len(records), -1) for name in record.names or ())
            cells = [column.astype(str).tolist() for field in fields for column in field.T]
            file.write("".join(" ".join(row) + "\n" for row in zip(*cells, strict=True)).encode())
        else:
            file.write(records.tobytes())
