"""Labels, colours and other attributes, from the fields in which a file keeps them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.points import names
from geolearn.io.points.file import Columns, PointFile, ReadOptions
from geolearn.io.points.formats import open_points
from geolearn.io.points.table import LABEL, unpack_color

NO_LABEL = -1
# CloudCompare's name for a column that it was told nothing about.
_UNNAMED = "scalar_Scalar_field"


class MissingAttribute(UserError):
    def __init__(self, message: str, attribute: str) -> None:
        super().__init__(message)
        self.attribute = attribute


class Attributes:
    """Reads `wanted` attributes: `label`, `color`, `intensity`, `returns` or a field's name.

    Labels are int64 or text, and all else float32.
    """

    def __init__(self, file: PointFile, wanted: Sequence[str]) -> None:
        self.file = file
        self._as_stored = file.options.as_stored
        self._fields = {name: [name] if self._as_stored else self._find(name) for name in wanted}
        self._largest = {name: 0.0 for name in wanted if name != LABEL and not self._as_stored}

    def chunks(self, *also: str) -> Iterator[tuple[Columns, Columns]]:
        """For each chunk, the fields `also` as they are stored, and the attributes."""
        fields = [field for fields in self._fields.values() for field in fields]
        for chunk in self.file.chunks(list(dict.fromkeys([*also, *fields]))):
            yield chunk, {name: self._read(name, chunk) for name in self._fields}

    def check_content(self) -> None:
        """After all chunks: refuse an attribute that the format has room for but nobody filled."""
        for name in ("color", "intensity", "returns"):
            if self._largest.get(name) == 0:
                raise MissingAttribute(f"{self.file.path} has {name} that is all zero.", name)

    def scaled(self, attributes: Columns) -> Columns:
        """After all chunks: `attributes` with colour in 0..1, by the depth of the whole file."""
        if "color" not in self._largest:
            return attributes
        white = next((top for top in (1, 255) if self._largest["color"] <= top), 65535)
        return attributes | {"color": np.clip(attributes["color"] / np.float32(white), 0, 1)}

    def _find(self, name: str) -> list[str]:
        path, there = self.file.path, self.file.names
        if name == LABEL:
            chosen = self.file.options.label_field
            if field := names.find_field(there, [chosen] if chosen else [*names.LABELS, _UNNAMED]):
                return [field]
            lacks = f"no field {chosen!r}" if chosen else "no field that is named like labels"
            others = ", ".join(field for field in there if field not in self.file.axes)
            remedy = (
                f"Set data.label_field to one of: {others}" if others else "Give a labelled file"
            )
            raise UserError(f"{path} has {lacks}. {remedy}.")
        spellings = {
            "color": names.COLORS,
            "intensity": [names.INTENSITY],
            "returns": names.RETURNS,
        }
        found = names.find_fields(there, spellings.get(name, [[name]]))
        if name == "color" and not found:
            found = names.find_fields(there, [names.PACKED_COLOR])
        if not found:
            raise MissingAttribute(f"{path} has no {name}, only: {', '.join(there)}.", name)
        return found

    def _read(self, name: str, chunk: Columns) -> np.ndarray:
        fields = self._fields[name]
        columns = [chunk[field] for field in fields]
        if any(column.ndim > 1 for column in columns):
            raise UserError(f"{self.file.path} has several values per point in {fields[0]}.")
        if name == LABEL and not self._as_stored:
            return self._labels(fields[0], columns[0])
        if any(column.dtype.kind == "U" for column in columns):
            raise UserError(f"{self.file.path} has text in its {name}, where numbers are needed.")
        if self._as_stored:
            return columns[0].astype(np.float32)
        if name == "color" and len(columns) == 1:
            columns = unpack_color(columns[0])
        values = np.stack(columns, axis=1) if len(columns) > 1 else columns[0]
        values = np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)
        self._largest[name] = max(self._largest[name], float(abs(values).max(initial=0)))
        return values

    def _labels(self, field: str, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind == "f":
            values = np.where(np.isfinite(values), values, NO_LABEL)
            if len(odd := values[(values != np.round(values)) | (abs(values) > 2**53)]):
                raise UserError(
                    f"{self.file.path} has {odd[0]:g} in {field}, which is no class code. "
                    "Set data.label_field to the field with the labels."
                )
        return values if values.dtype.kind == "U" else values.astype(np.int64)


def find_labels(path: Path, options: ReadOptions) -> set[int | str]:
    """The different labels of a file; all as text if any is."""
    codes: set[int | str] = set()
    with open_points(path, options) as file:
        for _, attributes in Attributes(file, [LABEL]).chunks() if file.count else ():
            codes.update(np.unique(attributes[LABEL]).tolist())
    return {str(code) for code in codes} if any(isinstance(c, str) for c in codes) else codes
