"""Points of another format as LAS 1.4."""

import io
import itertools
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import laspy
import numpy as np

from geolearn.errors import UserError
from geolearn.io.crs import looks_like_degrees
from geolearn.io.points import names
from geolearn.io.points.colors import RGB
from geolearn.io.points.file import Columns, PointFile
from geolearn.io.points.las_container import Container
from geolearn.io.points.las_crs import store_as_wkt
from geolearn.io.points.las_extra_bytes import ExtraBytes, as_bytes
from geolearn.io.points.table import Table, place_of

log = logging.getLogger(__name__)

_SPELLINGS: dict[str, tuple[str, ...]] = dict(zip(RGB, names.COLORS, strict=True))
_SPELLINGS |= dict(zip(("return_number", "number_of_returns"), names.RETURNS, strict=True))
_SPELLINGS |= {"intensity": names.INTENSITY, "classification": names.LABELS}
_MOST_EXTRA_FIELDS, _NAME_BYTES = 341, 32


def convert_to_las(file: PointFile, fields: Columns, draft: Path, compress: bool) -> None:
    """A field goes into the standard one of its name if that holds it, else into extra bytes."""
    table = Table(file, fields, convert=True)
    table.require_numbers()
    if len(table.dtypes) > _MOST_EXTRA_FIELDS:
        raise UserError(f"{file.path} has more fields than LAS can hold. Name the output .ply.")
    ranges = _Ranges(table)
    listed = list(table.dtypes)[3:]
    colors, channel = (
        names.find_fields(listed, names.COLORS),
        laspy.PointFormat(7).dimension_by_name("red"),
    )
    coloured = colors and all(ranges.fits(color, channel) for color in colors)
    point_format = laspy.PointFormat(7 if coloured else 6)
    places = {}
    for dimension in list(point_format.dimensions)[3:]:
        found = names.find_field(listed, _SPELLINGS.get(dimension.name, [dimension.name]))
        if found and ranges.fits(found, dimension):
            places[dimension.name] = found
    if "classification" in fields:
        places["classification"] = place_of(file, "classification")
    # LAS colours have 16 bits.
    gain = 257 if all(c in places and ranges.high[places[c]] < 256 for c in RGB) else 1
    taken = {"x", "y", "z", *(name.lower() for name in point_format.dimension_names)}
    extra: dict[str, str] = {}
    for name in (name for name in listed if name not in places.values()):
        spellings = (_shortened(name, f"_{n}" * (n > 1)) for n in itertools.count(1))
        free = next(spelling for spelling in spellings if spelling.lower() not in taken)
        taken.add(free.lower())
        extra[free] = name

    low, high = (np.array([ends[axis] for axis in "xyz"]) for ends in (ranges.low, ranges.high))
    header = laspy.LasHeader(version="1.4", point_format=point_format)
    header.offsets, header.scales = np.floor(low), _scales(file, low, high)
    stream = io.BytesIO()
    header.write_to(stream)
    container = Container.read(stream, file.path)
    if file.crs:
        store_as_wkt(container, file.crs)
    extras = ExtraBytes(container, 0, {new: table.dtypes[old] for new, old in extra.items()})
    container["point_size"], container["count"] = point_format.size + extras.size, file.count

    def stored(xyz: np.ndarray) -> np.ndarray:
        return np.round((xyz - header.offsets) / header.scales)

    container["bounds"] = (stored(np.array([high, low])) * header.scales + header.offsets).T

    def points() -> Iterator[np.ndarray]:
        withheld = 0
        for chunk in table.chunks():
            xyz = np.stack([chunk[axis] for axis in "xyz"], axis=1, dtype=np.float64)
            absent = ~np.isfinite(xyz).all(axis=1)
            xyz[absent] = low
            standard = laspy.PackedPointRecord.zeros(len(xyz), point_format)
            standard["X"], standard["Y"], standard["Z"] = stored(xyz).T
            standard["return_number"] = standard["number_of_returns"] = np.ones(len(xyz), np.uint8)
            for new, old in places.items():
                values = chunk[old].astype(np.float64 if new == "gps_time" else np.int64)
                standard[new] = values * gain if new in RGB else values
            standard["withheld"] = np.array(standard["withheld"]) | absent
            withheld += int(absent.sum())
            returns = np.bincount(standard["return_number"], minlength=16)[1:]
            container["counts_by_return"] += returns
            added = {new: chunk[old] for new, old in extra.items()}
            yield extras.joined(as_bytes(standard.array), np.zeros((len(xyz), 0), np.uint8), added)
        if withheld:
            log.info("LAS has no NaN: %d points lie at a corner, flagged as withheld.", withheld)

    with draft.open("wb") as out:
        container.write(out, points(), extras.size, compress)


class _Ranges:
    """The least and largest finite value of each field, and whether all are whole numbers."""

    def __init__(self, table: Table) -> None:
        self.low: dict[str, float] = {}
        self.high: dict[str, float] = {}
        self.fractional: set[str] = set()
        for chunk in table.chunks():
            for name, values in chunk.items():
                finite = values[np.isfinite(values)]
                if len(finite) < len(values) or (finite != np.round(finite)).any():
                    self.fractional.add(name)
                if len(finite):
                    self.low[name] = min(self.low.get(name, np.inf), float(finite.min()))
                    self.high[name] = max(self.high.get(name, -np.inf), float(finite.max()))
        self.low, self.high = (dict.fromkeys(table.dtypes, 0.0) | e for e in (self.low, self.high))

    def fits(self, name: str, dimension: Any) -> bool:
        within = dimension.min <= self.low[name] and self.high[name] <= dimension.max
        return dimension.name == "gps_time" or (within and name not in self.fractional)


def _shortened(name: str, ending: str) -> str:
    return (
        name.encode(errors="replace")[: _NAME_BYTES - len(ending)].decode(errors="ignore") + ending
    )


def _scales(file: PointFile, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A thousandth of the unit, finer for small objects and degrees, coarser if it must be."""
    span = np.maximum(high - np.floor(low), 1)
    scales = np.full(3, 1e-3 if (high - low).max() > 10 else 1e-6)
    if file.crs.is_geographic if file.crs else looks_like_degrees(np.array([low, high])):
        scales[:2] = 1e-9
    return np.maximum(scales, [10.0 ** int(e) for e in np.ceil(np.log10(span / 2e9))])
