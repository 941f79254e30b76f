"""Opening a raster through GDAL, within limits, and with its failures blamed on the file."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.enums import Interleaving
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError

from geolearn.errors import UserError
from geolearn.io import limits

# GDAL's cache would otherwise grow to a share of the machine's memory.
GDAL_CACHE_BYTES = 128 * 2**20
# In any unit: beyond every map, and short of where squares and sums overflow.
_FARTHEST, _FINEST = 1e15, 1e-15
_FEW_BLOCKS = 2**16


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """Yields a rasterio dataset to read from."""
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "does not exist"
        raise UserError(f"{path} {cause}. Give a raster, such as a GeoTIFF.")
    with quiet_gdal(path), rasterio.open(path.absolute()) as data:
        _check_size(path, data)
        yield data


def check_transform(path: Path, transform: Any) -> None:
    sane = all(abs(number) < _FARTHEST for number in transform)
    if not sane or 0 < abs(transform.determinant) < _FINEST**2:
        raise UserError(f"{path} has a corner or a pixel size that no map has. Correct its header.")


def _check_size(path: Path, data: Any) -> None:
    """GDAL reads a whole block, of all the bands that share it, for any pixel in it."""
    limits.check_count(path, data.count, limits.MOST_BANDS, "bands", "Split it.")
    limits.check_count(path, max(data.shape), limits.LONGEST_SIDE, "pixels on a side", "Split it.")
    if not data.count:
        return
    (rows, columns), kind = data.block_shapes[0], data.dtypes[0]
    bands = data.count if data.interleaving == Interleaving.pixel else 1
    size = rows * columns * bands * np.dtype("f4" if kind == "complex_int16" else kind).itemsize
    limits.check_unpacked(path, "a block", size, "Save it tiled, as with gdal_translate -of COG.")
    # Even a block that is left out has its place in the file's index.
    blocks = math.ceil(data.height / rows) * math.ceil(data.width / columns)
    if data.driver == "GTiff" and blocks > _FEW_BLOCKS and blocks > path.stat().st_size:
        raise UserError(
            f"{path} is too short for the {data.width:,} x {data.height:,} pixels that it "
            "declares. Copy it again."
        )


@contextmanager
def quiet_gdal(path: Path) -> Iterator[None]:
    """With a bounded cache and no advice to developers. A failure is blamed on `path`."""
    try:
        settings = {"GDAL_CACHEMAX": GDAL_CACHE_BYTES, "GDAL_VRT_ENABLE_PYTHON": "NO"}
        with warnings.catch_warnings(), rasterio.Env(**settings):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            yield
    except (RasterioError, CPLE_BaseError, CRSError, UnicodeError) as error:
        cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
        raise UserError(
            f"{path} is damaged or is no raster ({cause}). Replace or remove it."
        ) from error
