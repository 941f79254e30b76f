"""One raster file, read on any grid."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags, Resampling
from rasterio.warp import reproject

from geolearn.errors import UserError
from geolearn.io.rasters import grids
from geolearn.io.rasters.opening import check_transform, open_raster
from geolearn.structures import Grid

SOFTWARE = "geolearn"
# Marks a solver's bands, which unlike a prediction can serve as an image.
FEATURES_TAG = "GEOLEARN_FEATURES"
_SUFFIXES = (".tif", ".tiff", ".gtiff", ".jp2", ".img", ".vrt", ".bil", ".bip", ".bsq")
_PLACEHOLDER = re.compile(r"(band|layer|lyr|channel)[ _.]?\d+|gr[ae]y|", re.IGNORECASE)
_ANY_CRS = 'LOCAL_CS["any",UNIT["metre",1]]'


def is_raster(path: Path) -> bool:
    """By its suffix, or by an ENVI header beside it. Previews and sidecars are none."""
    suffix = path.suffix.lower()
    headers = path.with_suffix(".hdr"), path.with_name(f"{path.name}.hdr")
    raw = suffix in ("", ".dat", ".bin", ".raw", ".envi") and any(h.is_file() for h in headers)
    return suffix in _SUFFIXES or raw


class RasterFile:
    """The header of a raster. No handle stays open, as a series has thousands of files.

    Attributes:
        names: each band's name, or None. An alpha band is a mask, and is not among them.
        scales, offsets: each band's; its value is what is stored times the one, plus the other.
        tags: the file's metadata, with keys in upper case.
        files: the file and the sidecars that GDAL reads with it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_raster(self.path) as data:
            kinds = zip(data.indexes, data.colorinterp, strict=True)
            self._indexes = [index for index, kind in kinds if not _is_alpha(data, index, kind)]
            self._check(data)
            crs = data.crs.to_wkt() if data.crs else None
            self.grid = Grid(tuple(data.transform)[:6], data.height, data.width, crs)
            self.names = [band_name(data, index) for index in self._indexes]
            scales, offsets = data.scales, data.offsets
            self.scales = [scales[index - 1] for index in self._indexes]
            self.offsets = [offsets[index - 1] for index in self._indexes]
            self.whole_numbers = np.dtype(data.dtypes[0]).kind in "iu"
            self.has_nodata = data.nodata is not None
            tags = data.tags(ns="ENVI") | data.tags(ns="IMAGERY") | data.tags(1) | data.tags()
            self.tags = {key.upper(): value for key, value in tags.items()}
            self.files = _files_behind(path, data)

    @property
    def is_prediction(self) -> bool:
        return marks_prediction(self.tags)

    def read(
        self,
        grid: Grid | None = None,
        bands: Sequence[int] | None = None,
        nodata: Sequence[float] = (),
        categorical: bool = False,
    ) -> np.ndarray:
        """float32 [C, H, W] on `grid`, scaled, with NaN where there is no value.

        Args:
            bands: positions in `names`; all by default.
            nodata: stored values that mark gaps, besides those that the file declares.
            categorical: gives the stored values as float64, from the nearest pixel.
        """
        grid = grid or self.grid
        bands = range(len(self.names)) if bands is None else bands
        shape, dtype = (len(bands), grid.height, grid.width), "f8" if categorical else "f4"
        offset = grids.offset_in(grid, self.grid)
        box = grids.clipped(grids.footprint(grid, self.grid), self.grid, 0 if offset else 3)
        if box is None:
            return np.full(shape, np.nan, dtype)
        values = self._stored(box, bands, nodata, np.dtype(dtype))
        for plane, band in zip(values, bands, strict=True):
            if not categorical and (self.scales[band], self.offsets[band]) != (1, 0):
                plane *= self.scales[band]
                plane += self.offsets[band]
        if offset and values.shape == shape:
            return values
        if not offset:
            return resampled(values, grids.part(self.grid, box), grid, categorical)
        result = np.full(shape, np.nan, dtype)
        top, left = box[0] - offset[0], box[1] - offset[1]
        result[:, top : top + values.shape[1], left : left + values.shape[2]] = values
        return result

    def _stored(
        self, box: grids.Box, bands: Sequence[int], nodata: Sequence[float], dtype: np.dtype
    ) -> np.ndarray:
        indexes, window = [self._indexes[band] for band in bands], (box[::2], box[1::2])
        with open_raster(self.path) as data, np.errstate(over="ignore"):
            stored = data.read(indexes, window=window)
            values = stored.astype(dtype)
            for plane, raw, index in zip(values, stored, indexes, strict=True):
                for value in (data.nodatavals[index - 1], *nodata):
                    if value is not None:
                        plane[raw == value] = np.nan
                flags = data.mask_flag_enums[index - 1]
                false_alpha = MaskFlags.alpha in flags and len(self._indexes) == data.count
                if not (false_alpha or MaskFlags.all_valid in flags or MaskFlags.nodata in flags):
                    plane[data.read_masks(index, window=window) == 0] = np.nan
        # Fills near the lowest float are often declared with too few digits to match.
        for plane in values if stored.dtype.kind == "f" else ():
            plane[np.abs(plane) > 1e38] = np.nan
        return values

    def _check(self, data: Any) -> None:
        if not self._indexes or "complex" in data.dtypes[0]:
            raise UserError(f"{self.path} has no band of real numbers. Export it as a GeoTIFF.")
        if data.transform.is_degenerate or (data.transform.is_identity and data.gcps[0]):
            raise UserError(f"{self.path} lies on no map grid. Warp it to one, as with gdalwarp.")
        check_transform(self.path, data.transform)
        header = data.tags(ns="ENVI")
        if data.driver == "ENVI" and header.get("file_compression", "0") == "0":
            # GDAL would read the missing end as zeros.
            size = data.count * data.height * data.width * np.dtype(data.dtypes[0]).itemsize
            offset = re.match(r"\d{0,19}", header.get("header_offset", ""))
            if self.path.stat().st_size < size + int((offset and offset[0]) or 0):
                raise UserError(f"{self.path} is shorter than its header says. Copy it again.")


def resampled(values: np.ndarray, source: Grid, grid: Grid, nearest: bool = False) -> np.ndarray:
    """Float `values` [C, h, w] of `source` on `grid`, with NaN for gaps in both."""
    result = np.full((len(values), *grid.shape), np.nan, values.dtype)
    crs = grid.crs or source.crs or _ANY_CRS
    # Band by band, or one band's gap would spread in the others.
    for plane, target in zip(values, result, strict=True):
        reproject(
            plane,
            target,
            src_transform=grids.affine(source),
            src_crs=source.crs or crs,
            src_nodata=np.nan,
            dst_transform=grids.affine(grid),
            dst_crs=crs,
            dst_nodata=np.nan,
            resampling=Resampling.nearest if nearest else Resampling.bilinear,
        )
    return result


def tags_of(path: Path) -> dict[str, str]:
    """Of any raster, on a map grid or not; none of what is no raster."""
    try:
        with open_raster(path) as data:
            return data.tags()
    except UserError:
        return {}


def marks_prediction(tags: Mapping[str, str]) -> bool:
    return tags.get("TIFFTAG_SOFTWARE") == SOFTWARE


def holds_other_raster(path: Path) -> bool:
    """Whether `path` is a raster that no prediction wrote."""
    try:
        with open_raster(path) as data:
            return not marks_prediction(data.tags())
    except UserError:
        return False


def _files_behind(path: Path, data: Any) -> list[Path]:
    """GDAL lists a VRT's sources, but not those of a VRT among them."""
    files = [path, *(p for p in map(Path, data.files[1:]) if p.is_file())]
    for file in itertools.islice(files, 1, None):  # Grows meanwhile.
        if file.suffix.lower() == ".vrt":
            with open_raster(file) as inner:
                known = {own.resolve() for own in files}
                files += [
                    p for p in map(Path, inner.files) if p.is_file() and p.resolve() not in known
                ]
    return files


def _is_alpha(data: Any, index: int, kind: ColorInterp) -> bool:
    """GDAL marks the fourth 8-bit band as alpha by default, though it is often the infrared."""
    if kind != ColorInterp.alpha or (band_name(data, index) or "alpha").lower() != "alpha":
        return False
    sample = data.read(index, out_shape=(min(data.height, 32), min(data.width, 32)))
    return bool(np.isin(sample[sample != 0], (255, 65535)).sum() >= 0.5 * np.count_nonzero(sample))


def band_name(data: Any, index: int) -> str | None:
    tags = {key.upper(): value for key, value in data.tags(index).items()}
    names = data.descriptions[index - 1], *map(tags.get, ("DESCRIPTION", "BANDNAME", "LONG_NAME"))
    return next((n.strip() for n in names if n and not _PLACEHOLDER.fullmatch(n.strip())), None)
