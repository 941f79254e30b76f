"""Tiled, compressed GeoTIFFs that appear whole or not at all."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import DTypeLike
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning

from geolearn.io.atomic import atomic_path, drop_sidecars
from geolearn.io.rasters import grids
from geolearn.io.rasters.opening import GDAL_CACHE_BYTES
from geolearn.structures import Grid

TILE = 256
MAP_SUFFIXES = (".tif", ".tiff")


def sidecar_of(path: Path) -> Path:
    """Where GDAL keeps what a GeoTIFF cannot hold, such as class names or an odd CRS."""
    return Path(f"{path}.aux.xml")


@contextmanager
def new_geotiff(
    path: Path,
    grid: Grid,
    bands: Sequence[str],
    dtype: DTypeLike,
    nodata: float | None,
    gcps: grids.Gcps | None = None,
    **options: Any,
) -> Iterator[Any]:
    """Yields a rasterio dataset to write to. `options` replace those given to GDAL."""
    profile = {
        "driver": "GTiff",
        "height": grid.height,
        "width": grid.width,
        "count": len(bands),
        "dtype": np.dtype(dtype),
        "nodata": nodata,
        "crs": grid.crs,
        "transform": grids.affine(grid) if grids.is_placed(grid) else None,
        "tiled": True,
        "blockxsize": TILE,
        "blockysize": TILE,
        "compress": "deflate",
        "bigtiff": "if_safer",
    } | options
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES),
        atomic_path(path) as draft,
    ):
        try:
            with rasterio.open(draft.absolute(), "w", **profile) as data:
                data.descriptions = bands
                if gcps and gcps[0]:
                    data.gcps = gcps[0], gcps[1] or rasterio.CRS()
                yield data
            # GDAL reports no error from closing a file on a full disk, but reading it back does.
            with rasterio.open(draft.absolute()) as data:
                for _, window in data.block_windows(1):
                    data.read(window=window)
            drop_sidecars(path)
            if sidecar_of(draft).exists():
                sidecar_of(draft).replace(sidecar_of(path))
        finally:
            sidecar_of(draft).unlink(missing_ok=True)


def add_overviews(data: Any) -> None:
    """For a GIS to draw a large raster at once. The last thing to do to a new GeoTIFF."""
    longest = max(data.height, data.width)
    if factors := [4**n for n in range(1, 8) if longest // 4**n >= TILE]:
        data.build_overviews(factors, Resampling.nearest)


def write_raster(
    path: Path,
    values: np.ndarray,
    grid: Grid,
    bands: Sequence[str],
    nodata: float | None = None,
    scale: float = 1.0,
) -> None:
    """Store `values` [C, H, W] as they are; a reader multiplies them by `scale`."""
    with new_geotiff(path, grid, bands, values.dtype, nodata) as data:
        data.scales = [scale] * len(bands)
        data.write(values)
