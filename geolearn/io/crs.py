"""Coordinate reference systems, and the way from their coordinates to metres."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geolearn.errors import UserError
from geolearn.io.atomic import write_text
from geolearn.io.text import find_encoding

log = logging.getLogger(__name__)

METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937, "cm": 0.01, "mm": 0.001}
ToMetres = Callable[[np.ndarray], np.ndarray]


def parse_crs(text: str) -> CRS | None:
    """The CRS for a code such as EPSG:2154, a WKT or a PROJ string; None if it is none."""
    try:
        return CRS.from_user_input(text.strip("\0 \r\n"))
    except (ProjError, ValueError, TypeError, RecursionError):  # A brace makes it JSON.
        return None


def crs_in_one_line(crs: CRS) -> str:
    authority = crs.to_authority(min_confidence=100)
    # Readers of PLY and PCD headers expect ASCII.
    return ":".join(authority) if authority else crs.to_wkt().encode("ascii", "replace").decode()


def prj_of(path: Path) -> Path:
    upper = path.with_suffix(".PRJ")
    return upper if upper.is_file() else path.with_suffix(".prj")


def read_prj(path: Path) -> CRS | None:
    """The CRS in the `.prj` file beside `path`, if there is one."""
    sidecar = prj_of(path)
    if not sidecar.is_file():
        return None
    crs = parse_crs(sidecar.read_text(find_encoding(sidecar), errors="replace"))
    if crs is None:
        raise UserError(f"{sidecar} does not hold a CRS. Correct it or remove it.")
    return crs


def write_prj(path: Path, crs: CRS) -> None:
    """Put a `.prj` file beside `path`. One that is there may serve another file, and stays."""
    sidecar = prj_of(path)
    if not sidecar.exists():
        write_text(sidecar, gis_wkt(crs))
    elif parse_crs(sidecar.read_text(errors="replace")) not in (crs, parse_crs(gis_wkt(crs))):
        log.warning("%s names another CRS than that of %s, %s.", sidecar, path.name, crs.name)


def warn_of_foreign_prj(path: Path) -> None:
    """For a file that was written without a CRS."""
    if prj_of(path).exists():
        log.warning("%s has no CRS, but will be read with that of %s.", path, prj_of(path))


def gis_wkt(crs: CRS) -> str:
    """The first version of WKT where it can hold the CRS, as LAS and older programs ask for it."""
    try:
        return crs.to_wkt("WKT1_GDAL") or crs.to_wkt()
    except ProjError:
        return crs.to_wkt()


def metric_frame(crs: CRS, sample: np.ndarray) -> ToMetres:
    """A function from coordinates [N, 3] in `crs`, east first, to metres with z up.

    Angles, geocentric and Mercator coordinates go to a local projection around `sample` [S, 3].
    Raises a ValueError if the sample cannot be in this CRS.
    """
    flat = crs.sub_crs_list[0] if crs.is_compound else crs
    flat = (flat.source_crs or flat) if flat.is_bound else flat
    across = flat.axis_info[0].unit_conversion_factor
    heights = [axis.unit_conversion_factor for axis in crs.axis_info if axis.direction == "up"]
    # Without a vertical CRS, surveys give heights in the unit of the map.
    up = heights[0] if heights else 1.0 if flat.is_geographic else across
    method = flat.coordinate_operation.method_name if flat.coordinate_operation else ""
    stretched = method.startswith(("Mercator", "Popular Visualisation", "Equidistant Cylindrical"))
    if not (flat.is_geographic or flat.is_geocentric or stretched):
        return lambda xyz: xyz * [across, across, up]

    to_globe = Transformer.from_crs(flat, "EPSG:4979", always_xy=True)
    longitudes, latitudes, _ = to_globe.transform(*sample.T)
    middle = np.argsort(latitudes)[len(sample) // 2]
    longitude, latitude = longitudes[middle], latitudes[middle]
    if not (abs(longitude) <= 360 and abs(latitude) <= 90):
        raise ValueError(f"its coordinates lie outside {crs.name}")
    local = f"+proj=tmerc +lon_0={longitude:.2f} +lat_0={latitude:.2f} +ellps=WGS84"
    project = Transformer.from_pipeline(local)

    def to_metres(xyz: np.ndarray) -> np.ndarray:
        *angles, height = to_globe.transform(*xyz.T)
        z = height if flat.is_geocentric else xyz[:, 2] * up
        return np.column_stack([*project.transform(*angles), z])

    return to_metres


def looks_like_degrees(sample: np.ndarray) -> bool:
    """Whether points [S, 3] would, in metres, be a needle or a speck far from the origin."""
    low, high = np.percentile(sample, [1, 99], axis=0)
    width, height = (high - low)[:2].max(), (high - low)[2]
    x, y = np.maximum(abs(low), abs(high))[:2]
    in_range = max(x, y) <= 360 and min(x, y) <= 90
    return bool(in_range and 0 < width < 1 and (height > 100 * width or max(x, y) > 200 * width))
