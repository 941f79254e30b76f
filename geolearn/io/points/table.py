"""A file's points joined with new fields, as a writer sees them."""

from collections.abc import Iterator

import numpy as np

from geolearn.errors import UserError
from geolearn.io.points import names
from geolearn.io.points.colors import RGB
from geolearn.io.points.file import Columns, PointFile, column_types

LABEL = "label"


def place_of(file: PointFile, name: str) -> str:
    """The name under which a new field is written: that of the field it replaces, if any."""
    wanted = file.label_places() if name in (LABEL, "classification") else [name]
    return names.find_field(file.names, wanted) or wanted[0]


def field_places(file: PointFile, fields: Columns) -> Columns:
    return {place_of(file, name): values for name, values in fields.items()}


class Table:
    """The fields of `file`, with `fields` in their places or after them.

    Args:
        convert: for another format. The coordinates come first, as x, y and z; packed colours
            become red, green and blue; and each field has one value per point.
    """

    def __init__(self, file: PointFile, fields: Columns, convert: bool) -> None:
        self.file = file
        self._fields = field_places(file, fields)
        self._convert = convert
        self._stored = stored = file.dtypes()
        # Viewers tell a colour's range by its type.
        colors = names.find_fields(file.names, names.COLORS)
        self._types = stored | {
            name: _holding(values, None if name in colors else stored.get(name))
            for name, values in self._fields.items()
        }
        empty = self._arranged({name: np.zeros(0, dtype) for name, dtype in self._types.items()})
        self.dtypes = column_types(empty)

    def require_numbers(self) -> None:
        for name, dtype in self.dtypes.items():
            if dtype.kind == "U":
                raise UserError(
                    f"{self.file.path} has text in {name}, which only a text file can hold. "
                    "Name the output .csv."
                )

    def chunks(self) -> Iterator[Columns]:
        start = 0
        for chunk in self.file.chunks([n for n in self._stored if n not in self._fields]):
            end = start + len(chunk[self.file.axes[0]])
            chunk |= {name: values[start:end] for name, values in self._fields.items()}
            start = end
            types = self._types.items()
            yield self._arranged({n: chunk[n].astype(t.base, copy=False) for n, t in types})

    def _arranged(self, chunk: Columns) -> Columns:
        if not self._convert:
            return chunk
        plain = {new: chunk.pop(old) for new, old in zip("xyz", self.file.axes, strict=True)}
        for name, values in chunk.items():
            if values.ndim > 1:
                plain |= {f"{name}_{index}": column for index, column in enumerate(values.T)}
            elif name in names.PACKED_COLOR and values.dtype.kind != "U":
                plain |= dict(zip(RGB, unpack_color(values), strict=True))
            else:
                plain[name] = values
        return plain


def unpack_color(packed: np.ndarray) -> list[np.ndarray]:
    """Red, green and blue, uint8 [N] each, from the lower three bytes of a 32-bit value."""
    bits = packed.view(np.uint32) if packed.dtype == np.float32 else packed.astype(np.int64)
    return [(bits >> shift).astype(np.uint8) for shift in (16, 8, 0)]


def _holding(values: np.ndarray, stored: np.dtype | None) -> np.dtype:
    """The type that the file had, if it loses nothing of `values`."""
    if stored is None or stored.shape or "U" in (stored.kind, values.dtype.kind):
        return values.dtype
    if values.dtype.kind == "f":
        return stored if stored.kind == "f" else values.dtype
    ends = np.array([values.min(initial=0), values.max(initial=0)])
    return stored if (ends.astype(stored) == ends).all() else values.dtype
