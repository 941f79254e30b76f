"""What ENVI headers and PolSARpro's `config.txt` say of a file of raw numbers."""

import re
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.limits import MOST_BANDS, check_count
from geolearn.io.rasters.opening import quiet_gdal
from geolearn.io.table import cleaned

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4"}
PLACING_KEYS = ("map info", "coordinate system string", "projection info", "geo points")
# Our own, for the rotated and mirrored grids that map info cannot hold.
TRANSFORM_KEY = "geolearn transform"
_ENTRY = re.compile(r"^([^=;\n]+)=[ \t]*(\{[^}]*\}|.*)", re.MULTILINE)


@dataclass(frozen=True)
class Header:
    """The layout of a raw file; `entries` holds all that an ENVI header says, by lower-case key."""

    path: Path
    rows: int
    columns: int
    dtype: np.dtype = np.dtype("<f4")  # noqa: RUF009
    bands: int = 1
    offset: int = 0
    interleave: str = "bsq"
    entries: dict[str, str] = field(default_factory=dict)

    def for_band(self, key: str, band: int) -> str:
        """An entry's value, of which there is one, or one for each band; blank if there is none."""
        values = [value.strip() for value in self.entries.get(key, "").strip("{}").split(",")]
        return values[band] if len(values) == self.bands else values[0] * (len(values) == 1)

    def number(self, key: str, band: int, default: float) -> float:
        cell = self.for_band(key, band)
        if (value := text.number_in(cell, ".") if cell else default) is None:
            raise UserError(f"{self.path} gives {key} as {cell!r}. Make it a number.")
        return value


def header_of(path: Path) -> Path | None:
    """T11.bin.hdr or T11.hdr, for T11.bin."""
    names = (f"{base}.{end}" for base in (path.name, path.stem) for end in ("hdr", "HDR"))
    return next((found for name in names if (found := path.with_name(name)).is_file()), None)


def entries_in(path: Path) -> dict[str, str]:
    return {" ".join(k.lower().split()): v.strip() for k, v in _ENTRY.findall(_text_of(path))}


def read_header(path: Path) -> Header:
    entries = entries_in(path)

    def whole(key: str, least: int, default: str = "") -> int:
        cell = entries.get(key, entries.get(key.replace(" ", ""), default))
        return _whole_number(path, key, cell.partition(";")[0], least)

    rows, columns, code = whole("lines", 1), whole("samples", 1), whole("data type", 1, "4")
    order, interleave = whole("byte order", 0, "0"), entries.get("interleave", "bsq").lower()
    if code not in _TYPES or order > 1 or interleave not in ("bsq", "bil", "bip"):
        raise UserError(
            f"{path} has data type {code}, byte order {order} and interleave {interleave}, "
            "which is no layout that can be read. Export the scene as float32."
        )
    dtype, bands = np.dtype("<>"[order] + _TYPES[code]), whole("bands", 1, "1")
    check_count(path, bands, MOST_BANDS, "bands", "Export the scene's own planes.")
    offset = whole("header offset", 0, "0")
    return Header(path, rows, columns, dtype, bands, offset, interleave, entries)


def read_config(folder: Path) -> Header | None:
    """From the folder's `config.txt`, where each key is followed by its value."""
    path = next((p for p in folder.iterdir() if p.name.lower() == "config.txt"), None)
    if path is None:
        return None
    found = re.findall(r"(?i)\b(nrow|ncol|polartype)\b[\s=:;,\"]*([^\s\";]*)", _text_of(path))
    entries = {key.lower(): value.lower().rstrip(",") for key, value in found}
    rows, columns = (
        _whole_number(path, k, entries.get(k.lower(), ""), 1) for k in ("Nrow", "Ncol")
    )
    return Header(path, rows, columns, entries=entries)


def placing(header: Header) -> tuple[Any, Any, Any]:
    """The transform, CRS and control points, as rasterio has them."""
    entries = header.entries
    if TRANSFORM_KEY in entries:
        try:
            wkt = entries.get("coordinate system string", "").strip("{}")
            numbers = map(float, entries[TRANSFORM_KEY].strip("{}").split(","))
            return Affine(*numbers), wkt and CRS.from_wkt(wkt), ([], None)
        except (TypeError, ValueError):
            raise UserError(
                f"{header.path} has a damaged {TRANSFORM_KEY}. Copy it again."
            ) from None
    # GDAL knows ENVI's projections, and reads them off a stand-in.
    lines = ["ENVI", "samples = 2", "lines = 1", "bands = 1", "data type = 1"]
    lines += [f"{key} = {entries[key]}" for key in PLACING_KEYS if key in entries]
    folder = uuid.uuid4().hex
    with (
        quiet_gdal(header.path),
        MemoryFile("\n".join([*lines, ""]).encode(), dirname=folder, filename="plane.hdr"),
        MemoryFile(bytes(2), dirname=folder, filename="plane.img") as file,
        file.open() as data,
    ):
        points, crs = data.gcps
        return data.transform, data.crs, (points, crs or CRS.from_epsg(4326))


def _text_of(path: Path) -> str:
    content = path.read_text(text.find_encoding(path), errors="replace")
    return "\n".join(map(cleaned, content.splitlines()))


def _whole_number(path: Path, key: str, cell: str, least: int) -> int:
    value = text.number_in(cell.strip("\"' "), ".")
    if value is None or not (value >= least and value.is_integer()):
        said = f"gives {key} as {cell.strip()!r}" if cell else f"does not give {key}"
        raise UserError(f"{path} {said}. Make it a whole number, or copy the file again.")
    return int(value)
