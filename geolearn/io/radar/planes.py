"""Single bands of real or complex numbers, in raw files or in those that GDAL reads."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import MaskFlags

from geolearn.errors import UserError
from geolearn.io.radar.headers import Header, header_of, placing, read_config, read_header
from geolearn.io.rasters.file import band_name, is_raster
from geolearn.io.rasters.grids import Box, Gcps
from geolearn.io.rasters.opening import check_transform, open_raster
from geolearn.structures import Grid

_RAW_SUFFIXES = (".bin", ".img", ".dat", ".raw")


@dataclass(frozen=True, eq=False, kw_only=True)
class Plane(ABC):
    """One band, from 0, of a file.

    Attributes:
        name, unit: as the file gives them, or blank.
        kind: NumPy's letter for what is stored.
        gcps: for an image that lies on no map grid.
        nodata: as declared, or NaN.
    """

    path: Path
    band: int
    name: str
    unit: str
    kind: str
    grid: Grid
    gcps: Gcps
    nodata: float
    scale: float
    offset: float

    def read(
        self, box: Box, nodata: Sequence[float] = (), zero_is_value: bool = False
    ) -> np.ndarray:
        """float32 or complex64 [h, w], scaled, with NaN where there is no value.

        Args:
            nodata: stored values that mark gaps, besides the declared one.
            zero_is_value: whether zero stays so, as tools declare it nodata in every plane.
        """
        stored, hidden = self._stored(box)
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(np.complex64 if self.kind == "c" else np.float32)
            for gap in (self.nodata, *nodata):
                if not (np.isnan(gap) or (zero_is_value and gap == 0)):
                    values[stored.real == gap] = np.nan
            if hidden is not None:
                values[hidden] = np.nan
            return (
                values if (self.scale, self.offset) == (1, 0) else values * self.scale + self.offset
            )

    @abstractmethod
    def _stored(self, box: Box) -> tuple[np.ndarray, np.ndarray | None]:
        """The values, and where a mask hides them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _RawPlane(Plane):
    header: Header

    def _stored(self, box: Box) -> tuple[np.ndarray, None]:
        own, rows, columns = self.header, slice(*box[::2]), slice(*box[1::2])
        axis, shape = ("bsq", "bil", "bip").index(own.interleave), [own.rows, own.columns]
        shape.insert(axis, own.bands)
        # Mapped anew for each block, or the whole file would come to count as our memory.
        cube = np.memmap(self.path, own.dtype, "r", own.offset, tuple(shape))
        return np.moveaxis(np.asarray(cube), axis, 0)[self.band, rows, columns], None


@dataclass(frozen=True, eq=False, kw_only=True)
class _GdalPlane(Plane):
    def _stored(self, box: Box) -> tuple[np.ndarray, np.ndarray | None]:
        with open_raster(self.path) as data:
            index, window = self.band + 1, (box[::2], box[1::2])
            masked = MaskFlags.per_dataset in data.mask_flag_enums[self.band]
            hidden = data.read_masks(index, window=window) == 0 if masked else None
            return data.read(index, window=window), hidden


def may_hold_planes(path: Path) -> bool:
    known = path.suffix.lower() in _RAW_SUFFIXES or is_raster(path)
    return known and path.name[:1] != "." and path.is_file()


def is_raw(path: Path) -> bool:
    """An .img without a header is ERDAS's if it says so."""
    if path.suffix.lower() in (".tif", ".tiff", ".vrt", ".jp2") or not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(header_of(path)) or (
            path.suffix.lower() in _RAW_SUFFIXES and file.read(4) != b"EHFA"
        )


def open_planes(path: Path, like: Header | None = None, kinds: str = "f") -> list[Plane]:
    """The bands of a file.

    Args:
        like: the size and byte order of a raw file without a header. By default, `config.txt`.
        kinds: what such a file may hold, f or c, the likelier first. Its length decides.
    """
    if not is_raw(path):
        with open_raster(path) as data:
            return [_gdal_plane(path, data, band) for band in range(data.count)]
    own = header_of(path)
    header = read_header(own) if own else _assumed(path, like, kinds)
    size = header.offset + header.bands * header.rows * header.columns * header.dtype.itemsize
    if path.stat().st_size != size:
        raise UserError(
            f"{path} has {path.stat().st_size:,} bytes, but {header.path.name} calls for {size:,} "
            f"({header.rows} rows of {header.columns} {header.dtype.name}). "
            "Copy it again, or correct that size."
        )
    place = _place(header.path, header.rows, header.columns, *placing(header))
    # SNAP ends a description with the unit.
    described = re.findall(r"Unit: *([^\s}]+)", header.entries.get("description", ""))
    return [
        _RawPlane(
            path=path,
            band=band,
            name=header.for_band("band names", band),
            unit=header.for_band("data units", band) or "".join(described),
            kind=header.dtype.kind,
            nodata=header.number("data ignore value", band, np.nan),
            scale=header.number("data gain values", band, 1),
            offset=header.number("data offset values", band, 0),
            header=header,
            **place,
        )
        for band in range(header.bands)
    ]


def _assumed(path: Path, like: Header | None, kinds: str) -> Header:
    if not (like := like or read_config(path.parent)):
        raise UserError(
            f"{path} has no ENVI header, and there is no config.txt beside it, so its size is "
            "unknown. Add either."
        )
    order = ">" if like.dtype.byteorder == ">" else "<"
    types = [np.dtype(order + {"f": "f4", "c": "c8"}[kind]) for kind in kinds]
    fitting = (t for t in types if like.rows * like.columns * t.itemsize == path.stat().st_size)
    return Header(like.path, like.rows, like.columns, next(fitting, types[0]))


def _gdal_plane(path: Path, data: Any, band: int) -> Plane:
    stored, nodata = data.dtypes[band], data.nodatavals[band]
    return _GdalPlane(
        path=path,
        band=band,
        name=band_name(data, band + 1) or "",
        unit=data.units[band] or data.tags(band + 1).get("units", ""),
        kind="c" if "complex" in stored else np.dtype(stored).kind,
        nodata=np.nan if nodata is None else nodata,
        scale=data.scales[band],
        offset=data.offsets[band],
        **_place(path, data.height, data.width, data.transform, data.crs, data.gcps),
    )


def _place(
    path: Path, rows: int, columns: int, transform: Any, crs: Any, gcps: Any
) -> dict[str, Any]:
    check_transform(path, transform)
    grid = Grid(tuple(transform)[:6], rows, columns)
    # Unit pixels from the origin are what tools write for radar geometry, whatever CRS they name.
    if tuple(map(abs, grid.transform)) == (1, 0, 0, 0, 1, 0) or transform.is_degenerate:
        return {"grid": replace(grid, transform=(1, 0, 0, 0, 1, 0)), "gcps": gcps}
    on_earth = crs and (crs.is_geographic or crs.is_projected)
    return {"grid": replace(grid, crs=crs.to_wkt() if on_earth else None), "gcps": ([], None)}
