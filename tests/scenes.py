"""Small rasters and polygons, written with rasterio and pyogrio alone."""

import json

import numpy as np
import pyogrio
import rasterio
import shapely
from rasterio.transform import Affine

WEST, NORTH, CRS = 500_000, 5_000_000, "EPSG:32631"
TRANSFORM = Affine(10, 0, WEST, 0, -10, NORTH)
DATES = np.datetime64("2020-11-03") + np.arange(6) * np.timedelta64(30, "D")
BANDS = ("red", "nir")
QUICK = ("seed=0", "trainer.max_epochs=1", "data.steps=2", "data.batches.size=2")
QUICK += ("choose_smoothing=false",)
NARROW = ("model.encoder_widths=[8,8,16]", "model.decoder_widths=[16,16,16]")
NARROW += ("model.heads=4", "model.attention_width=32")


def write_tif(path, values, names=None, tags=None, scale=None, offset=None, **profile):
    values = values[None] if values.ndim == 2 else values
    path.parent.mkdir(parents=True, exist_ok=True)
    count, height, width = values.shape
    profile = {
        "driver": "GTiff",
        "crs": CRS,
        "transform": TRANSFORM,
        "dtype": values.dtype,
    } | profile
    with rasterio.open(path, "w", count=count, height=height, width=width, **profile) as data:
        data.write(values)
        data.update_tags(**tags or {})
        if names:
            data.descriptions = names
        if scale:
            data.scales, data.offsets = [scale] * count, [offset or 0] * count
    return path


def read_tif(path):
    with rasterio.open(path) as data:
        return data.read()


def write_shapes(path, shapes, crs=CRS, layer=None, **fields):
    columns = [np.array(c, object if isinstance(c[0], str) else None) for c in fields.values()]
    wkb = shapely.to_wkb(np.array(shapes, object))
    pyogrio.raw.write(
        path, wkb, columns, list(fields), geometry_type="Unknown", crs=crs, layer=layer
    )
    return path


def read_shapes(path):
    meta, _, wkb, columns = pyogrio.raw.read(path)
    return shapely.from_wkb(wkb), dict(zip(meta["fields"], columns, strict=True))


def box(top, left, bottom, right):
    """Those pixels, on the map."""
    return shapely.box(WEST + 10 * left, NORTH - 10 * bottom, WEST + 10 * right, NORTH - 10 * top)


def chessboard(height=48, width=64, seed=0):
    """Classes 0 to 2 [H, W] in squares of 8 pixels, and their images [T, C, H, W] on DATES."""
    rng = np.random.default_rng(seed)
    squares = rng.integers(3, size=(-(-height // 8), -(-width // 8)))
    classes = squares.repeat(8, 0).repeat(8, 1)[:height, :width]
    green = np.exp(-((np.arange(6)[:, None, None] - 2 * classes - 0.5) ** 2) / 2)
    images = np.stack([2000 - 1500 * green, 2000 + 3000 * green], axis=1)
    return classes, (images + rng.normal(0, 60, images.shape)).round().astype(np.float32)


def write_series(folder, images, dates=DATES, names=BANDS, name="S2_{}.tif", **profile):
    for image, date in zip(images, dates, strict=True):
        write_tif(folder / name.format(date), image, names, **profile)
    return folder


def squares_of(classes):
    """The chessboard's polygons, and the class of each."""
    corners = [(r, c) for r in range(0, len(classes), 8) for c in range(0, classes.shape[1], 8)]
    return np.array([box(r, c, r + 8, c + 8) for r, c in corners]), classes[::8, ::8].ravel()


def scores(folder):
    return json.loads((folder / "metrics.json").read_text())
