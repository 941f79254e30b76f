"""The fields that follow the standard ones in each LAS point."""

import struct
from dataclasses import dataclass, replace

import numpy as np

from geolearn.io.points.file import Columns
from geolearn.io.points.las_container import EXTRA_BYTES, Container, Record

_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
_DESCRIPTOR = struct.Struct("<2xBB32s156x")


@dataclass(frozen=True)
class _Extra:
    name: str
    descriptor: bytes
    size: int


class ExtraBytes:
    """Adds `fields` to the `size` extra bytes of a container's points, and describes them there.

    A field replaces one of its name. Bytes that nothing describes stay last.
    """

    def __init__(self, container: Container, size: int, fields: dict[str, np.dtype]) -> None:
        records = [r for r in container.records + container.extended if r.key == EXTRA_BYTES]
        replaced = {name.lower() for name in fields}
        self._kept: list[int] = []
        descriptors, start = [], 0
        for extra in _described(b"".join(record.data for record in records)):
            if start + extra.size > size:
                break
            if extra.name.lower() not in replaced:
                descriptors.append(extra.descriptor)
                self._kept += range(start, start + extra.size)
            start += extra.size
        self._undescribed = slice(start, size)
        self._types = {name: dtype.newbyteorder("<") for name, dtype in fields.items()}
        self.size = len(self._kept) + sum(t.itemsize for t in fields.values()) + size - start

        for name, dtype in self._types.items():
            descriptors.append(_DESCRIPTOR.pack(_TYPES.index(dtype.str[1:]) + 1, 0, name.encode()))
        container.records = [r for r in container.records if r.key != EXTRA_BYTES]
        container.extended = [r for r in container.extended if r.key != EXTRA_BYTES]
        if descriptors:
            model = records[0] if records else Record(EXTRA_BYTES, b"", b"Extra bytes")
            container.records.append(replace(model, data=b"".join(descriptors)))

    def joined(self, standard: np.ndarray, extra: np.ndarray, fields: Columns) -> np.ndarray:
        """Whole points from their standard and extra bytes, uint8 [N, *] each."""
        added = [as_bytes(fields[name].astype(dtype)) for name, dtype in self._types.items()]
        return np.hstack([standard, extra[:, self._kept], *added, extra[:, self._undescribed]])


def as_bytes(rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rows).view(np.uint8).reshape(len(rows), rows.dtype.itemsize)


def _described(data: bytes) -> list[_Extra]:
    extras = []
    for start in range(0, len(data) - _DESCRIPTOR.size + 1, _DESCRIPTOR.size):
        descriptor = data[start : start + _DESCRIPTOR.size]
        kind, options, name = _DESCRIPTOR.unpack(descriptor)
        # Kind 0 is raw bytes, and those from 11 on are pairs and triples of the first ten.
        more, base = divmod(kind - 1, len(_TYPES))
        size = (more + 1) * np.dtype(_TYPES[base]).itemsize if kind else options
        extras.append(_Extra(name.split(b"\0")[0].decode(errors="replace"), descriptor, size))
    return extras
