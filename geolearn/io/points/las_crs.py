"""The CRS of a LAS file, from its WKT or its GeoTIFF keys."""

import logging
import struct
from pathlib import Path

from pyproj import CRS
from pyproj.crs import CompoundCRS
from pyproj.database import get_units_map
from pyproj.exceptions import ProjError

from geolearn.io.crs import gis_wkt, parse_crs
from geolearn.io.points.las_container import Container, Record

log = logging.getLogger(__name__)

_USER = b"LASF_Projection"
_WKT, _KEYS = (_USER, 2112), (_USER, 34735)
_WKT_FLAG = 16
_MODEL, _GEOGRAPHIC, _PROJECTED, _UNIT, _VERTICAL, _VERTICAL_UNIT = (
    1024,
    2048,
    3072,
    3076,
    4096,
    4099,
)
_PROJECTED_MODEL, _GEOGRAPHIC_MODEL, _METRE = 1, 2, 9001


def read_crs(container: Container, path: Path) -> CRS | None:
    data = {record.key: record.data for record in container.records + container.extended}
    described = parse_crs(data.get(_WKT, b"").split(b"\0")[0].decode(errors="replace"))
    if described and container["encoding"] & _WKT_FLAG:
        return described
    directory = data.get(_KEYS, b"")
    entries = struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8])
    keys = {key: value for key, location, _, value in entries if location == 0}
    crs = _with_heights(described or _horizontal(keys), keys)
    if not crs and data.get(_WKT, b"").strip(b"\0 '\""):
        log.warning("%s has a CRS that cannot be understood, which counts as none.", path)
    return crs


def store_as_wkt(container: Container, crs: CRS) -> None:
    """Point formats from 6 on ask for WKT. Keys that no WKT can stand for are kept."""
    if crs.is_engineering and any(record.key == _KEYS for record in container.records):
        return
    container.records = [record for record in container.records if record.key[0] != _USER]
    container.extended = [record for record in container.extended if record.key[0] != _USER]
    container.records.append(Record(_WKT, gis_wkt(crs).encode() + b"\0", b"OGC WKT"))
    container["encoding"] |= _WKT_FLAG


def _horizontal(keys: dict[int, int]) -> CRS | None:
    unit = _unit(keys.get(_UNIT))
    projected = _by_code(keys.get(_PROJECTED))
    if projected and keys.get(_MODEL) != _GEOGRAPHIC_MODEL:
        if not unit or not projected.is_projected or _has_unit(projected, unit):
            return projected
        # Surveys in feet often name the metric twin of their CRS, and then their unit.
        definition = projected.to_json_dict()
        definition.pop("id", None)
        for axis in definition["coordinate_system"]["axis"]:
            axis["unit"] = {"type": "LinearUnit", "name": unit[0], "conversion_factor": unit[1]}
        return CRS.from_json_dict(definition)
    if keys.get(_MODEL, _PROJECTED_MODEL if _PROJECTED in keys else 0) != _PROJECTED_MODEL:
        return _by_code(keys.get(_GEOGRAPHIC)) or projected
    # A projection of the user's own: the geographic key is only its datum, and the unit suffices.
    return parse_crs(f'LOCAL_CS["unknown",UNIT["{unit[0]}",{unit[1]}]]') if unit else None


def _with_heights(crs: CRS | None, keys: dict[int, int]) -> CRS | None:
    if crs is None or len(crs.axis_info) > 2:
        return crs
    unit, vertical = _unit(keys.get(_VERTICAL_UNIT)), _by_code(keys.get(_VERTICAL))
    if not (vertical and vertical.is_vertical and (not unit or _has_unit(vertical, unit))):
        if not unit or (
            keys[_VERTICAL_UNIT] == _METRE if crs.is_geographic else _has_unit(crs, unit)
        ):
            return crs
        vertical = CRS(f'VERT_CS["unknown",VERT_DATUM["unknown",2005],UNIT["{unit[0]}",{unit[1]}]]')
    try:
        return CRS(CompoundCRS(f"{crs.name} + {vertical.name}", [crs, vertical]).to_wkt())
    except ProjError:
        return crs


def _by_code(code: int | None) -> CRS | None:
    return parse_crs(f"EPSG:{code}") if code else None


def _unit(code: int | None) -> tuple[str, float] | None:
    """The name and metres of an EPSG unit."""
    units = get_units_map("EPSG", "linear").values() if code else ()
    return next(((unit.name, unit.conv_factor) for unit in units if unit.code == str(code)), None)


def _has_unit(crs: CRS, unit: tuple[str, float]) -> bool:
    return abs(crs.axis_info[0].unit_conversion_factor - unit[1]) < 1e-9
