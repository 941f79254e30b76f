"""A simulated aerial image in which shape and texture tell the classes apart, not colour alone."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio.features import rasterize
from scipy.ndimage import gaussian_filter
from shapely import affinity

from geolearn.io.rasters import grids
from geolearn.io.rasters.writer import write_raster
from geolearn.io.vectors.writer import feature_file
from geolearn.structures import Grid

_BANDS = ("blue", "green", "red", "nir")
_GREY, _GREEN = (1500, 1600, 1650, 1900), (500, 850, 600, 3300)
# Reflectance times 10,000, and how much it varies from pixel to pixel.
_LOOKS = {
    "grass": (_GREEN, 0.03),
    "trees": (_GREEN, 0.17),
    "water": ((600, 650, 450, 300), 0.02),
    "road": (_GREY, 0.02),
    "building": (_GREY, 0.02),
}
_LOT, _ROAD = 64, 7


def write_suburb(
    folder: Path, height: int = 384, width: int = 576, seed: int = 0
) -> dict[str, Path]:
    """Write `images`, and polygons inside its objects: `train` in the west, `test` in the east.

    Pixels are 1 m.
    """
    rng = np.random.default_rng(seed)
    crs = CRS("EPSG:32631").to_wkt()
    grid = Grid((1, 0, 450_000 + 5000 * seed, 0, -1, 5_400_000), height, width, crs)
    shapes, marks, names = map(np.array, zip(*_objects(height, width, rng), strict=True))
    numbers = rasterize(
        zip(shapes, range(len(shapes)), strict=True),
        (height, width),
        transform=(1, 0, 1e-4, 0, 1, 0),
        dtype="int32",
    )
    tones = np.where(names == "road", rng.uniform(0.9, 1.1), rng.uniform(0.85, 1.15, len(names)))
    colors = np.array([_LOOKS[name][0] for name in names]) * tones[:, None]
    grain = gaussian_filter(rng.normal(size=(height, width)), 1)
    grain *= np.array([_LOOKS[name][1] for name in names])[numbers] / grain.std()
    image = gaussian_filter(colors.T[:, numbers] * (1 + grain), (0, 0.5, 0.5))
    image = (image + rng.normal(0, 25, image.shape)).clip(1).astype(np.uint16)
    paths = {
        "images": folder / "image.tif",
        "train": folder / "train.gpkg",
        "test": folder / "test.gpkg",
    }
    write_raster(paths["images"], image, grid, _BANDS, nodata=0)

    west = shapely.get_x(shapely.centroid(marks)) < 0.6 * width
    for split, own in {"train": west, "test": ~west}.items():
        with feature_file(paths[split], crs, "Polygon", prediction=False) as append:
            on_map = shapely.transform(marks[own], lambda xy: grids.to_map(grid, xy))
            append(on_map, pd.DataFrame({"class": names[own]}, dtype=object))
    return paths


def _objects(
    height: int, width: int, rng: np.random.Generator
) -> Iterator[tuple[shapely.Polygon, shapely.Polygon, str]]:
    """In the order of painting: each one's outline, the polygon that marks it, and its class."""
    for top in range(0, height - _LOT + 1, _LOT):
        for left in range(0, width - _LOT + 1, _LOT):
            bottom, right = top + _LOT, left + _LOT
            kind = ("grass", "trees", "building", "building", "water")[
                (top // _LOT * 2 + left // _LOT) % 5
            ]
            mark = shapely.box(left + 2, top + 2, left + 5, top + 30)
            yield shapely.box(left, top, right, bottom), mark, "road"
            lot = shapely.box(left + _ROAD, top + _ROAD, right, bottom)
            if kind in ("grass", "trees"):
                yield lot, lot.buffer(-rng.uniform(14, 20)), kind
                continue
            yield lot, shapely.box(left + 12, bottom - 7, right - 12, bottom - 3), "grass"
            x, y = rng.uniform(8, 15, 2)
            own = shapely.Point(0, 0).buffer(x) if kind == "water" else shapely.box(-x, -y, x, y)
            own = affinity.translate(affinity.rotate(own, rng.uniform(0, 90)), left + 35, top + 32)
            yield own, own.buffer(-2), kind
