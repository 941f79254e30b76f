"""A simulated landscape of fields, woods and villages in one season, as GeoTIFFs and polygons."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio.features import rasterize
from rasterio.transform import Affine
from scipy.ndimage import gaussian_filter, shift

from geolearn.data.series.phenology import CROPS, Crop, Field, cloudiness
from geolearn.io.rasters import grids
from geolearn.io.rasters.writer import write_raster
from geolearn.io.vectors.writer import feature_file
from geolearn.structures import Grid

BACKGROUND = "other"
_OPTICAL = ("blue", "green", "red", "edge", "nir", "swir")
# Leys are left out: without their past, nothing tells them from meadows.
_SHARES = {"wheat": 5, "barley": 3, "rapeseed": 2, "maize": 4, "soybean": 2, "beet": 2, "meadow": 4}
_WOOD = Crop(("", ""), 205, 385, 0.9, 4.5, {})
_VILLAGE = Crop(("", ""), 170, 400, 0.25, 25.0, {})
_VERGE = Crop(("", ""), 100, 420, 0.45, 0.0, {})
# A pixel is the mean of this many points along each side, so that borders are mixed.
_SUBSAMPLES = 3


def write_landscape(
    folder: Path, height: int = 192, width: int = 320, radar: bool = False, seed: int = 0
) -> dict[str, Path]:
    """Write `images` and, from west to east, the polygons of `train`, `val` and `test`.

    Pixels are 10 m. Each seed has its own place, year, dates and weather.
    """
    rng = np.random.default_rng(seed)
    west = 400_000 + 20_000 * (seed % 20)
    grid = Grid((10, 0, west, 0, -10, 5_400_000), height, width, CRS("EPSG:32631").to_wkt())
    plots, names = zip(*_plots(height, width, rng), strict=True)
    lateness = rng.normal(0, 4)
    kinds = {"wood": _WOOD, "village": _VILLAGE} | CROPS
    fields = [Field(crop, lateness, 1, rng) for crop in (_VERGE, *(kinds[n] for n in names))]
    scene = _Scene(plots, grid, rng)

    start = np.datetime64(f"{2019 + seed % 5}-10-01")
    days = np.arange(5, 360, 15) + rng.integers(-5, 6, 24)
    soils = rng.uniform(0.75, 1.25, len(fields))
    colors = np.concatenate([f.reflectance(days, s) for f, s in zip(fields, soils, strict=True)], 2)
    for day, color, chance in zip(days, colors, cloudiness(days), strict=True):
        image, mask = scene.optical(color, chance)
        name = f"S2_{start + np.timedelta64(day, 'D')}"
        write_raster(folder / "images" / f"{name}.tif", image, grid, _OPTICAL, 0, scale=1e-4)
        write_raster(folder / "images" / f"{name}_CLM.tif", mask[None], grid, ["CLM"])
    days = np.arange(rng.integers(3, 12), 364, 24)
    wetness = rng.normal(0, 1.2, (len(days), 1, 1))
    echoes = np.concatenate([field.backscatter(days, wetness) for field in fields], axis=2)
    for day, echo in zip(days, echoes, strict=True) if radar else ():
        path = folder / "images" / f"S1_{start + np.timedelta64(day, 'D')}.tif"
        write_raster(path, scene.radar(echo), grid, ["VV", "VH"])

    shapes, crops = np.array(plots), np.array(names, object)
    strip = np.digitize(shapely.get_x(shapely.centroid(shapes)) / width, [0.6, 0.8])
    paths = {split: folder / f"{split}.gpkg" for split in ("train", "val", "test")}
    for index, path in enumerate(paths.values()):
        own = (strip == index) & np.isin(crops, list(_SHARES))
        with feature_file(path, grid.crs, "Polygon", prediction=False) as append:
            on_map = shapely.transform(shapes[own], lambda xy: grids.to_map(grid, xy))
            append(on_map, pd.DataFrame({"crop": crops[own]}, dtype=object))
    return {"images": folder / "images"} | paths


class _Scene:
    """Paints values by plot, [bands, 1 + plots] with the verges first, as a sensor sees them."""

    def __init__(
        self, plots: tuple[shapely.Polygon, ...], grid: Grid, rng: np.random.Generator
    ) -> None:
        self._shape, self._rng = (grid.height, grid.width), rng
        self._plots = rasterize(
            zip(plots, range(1, len(plots) + 1), strict=True),
            (grid.height * _SUBSAMPLES, grid.width * _SUBSAMPLES),
            transform=Affine.scale(1 / _SUBSAMPLES),
            dtype="int32",
        )
        self._patchiness = 1 + 0.05 * self._smooth_noise(3)

    def optical(self, colors: np.ndarray, cloud_chance: float) -> tuple[np.ndarray, np.ndarray]:
        """uint16 reflectance times 10,000, and a mask that misses thin cloud and all shadows."""
        image = self._painted(colors) * self._patchiness
        level = self._rng.normal(3 - 5 * cloud_chance, 1.4)
        cloud = ((self._smooth_noise(14) + 0.2 * self._smooth_noise(3) - level) * 1.5).clip(0, 1)
        image *= 1 - 0.4 * shift(cloud, (-7, -5), order=0, mode="nearest")
        image += cloud * (0.6 - image) + self._rng.normal(0, 0.008, image.shape)
        return (1e4 * image).clip(1, 2**16 - 1).astype(np.uint16), (cloud > 0.2).astype(np.uint8)

    def radar(self, decibels: np.ndarray) -> np.ndarray:
        """float32 decibels, with the speckle of five looks."""
        power = self._painted(10 ** (decibels / 10))
        return (10 * np.log10(power * self._rng.gamma(5, 1 / 5, power.shape))).astype(np.float32)

    def _painted(self, values: np.ndarray) -> np.ndarray:
        fine = values.astype(np.float32)[:, self._plots]
        steps = range(_SUBSAMPLES)
        total = np.sum([fine[:, r::_SUBSAMPLES, c::_SUBSAMPLES] for r in steps for c in steps], 0)
        return gaussian_filter(total / _SUBSAMPLES**2, (0, 0.5, 0.5))

    def _smooth_noise(self, pixels: float) -> np.ndarray:
        noise = gaussian_filter(self._rng.normal(size=self._shape), pixels)
        return noise / noise.std()


def _plots(
    height: int, width: int, rng: np.random.Generator
) -> Iterator[tuple[shapely.Polygon, str]]:
    """Districts between roads, each cut into plots along its own direction."""
    frame = shapely.box(0, 0, width, height)
    seeds = rng.random((max(height * width // 2500, 3), 2)) * [width, height]
    shares = np.array(list(_SHARES.values())) / sum(_SHARES.values())
    for district in shapely.voronoi_polygons(
        shapely.multipoints(seeds), extend_to=frame.buffer(9)
    ).geoms:
        name = ""
        for plot in _cut(district.buffer(-0.5).intersection(frame), rng.uniform(0, np.pi), rng):
            # Neighbours often grow the same crop, and only their border tells them apart.
            if not name or rng.random() > 0.25:
                other = rng.random() < 0.2
                name = str(
                    rng.choice(["wood", "wood", "village"])
                    if other
                    else rng.choice(list(_SHARES), p=shares)
                )
            if (inner := plot.buffer(-rng.uniform(0.02, 0.3), join_style="mitre")).area >= 12:
                yield inner, name


def _cut(
    plot: shapely.Polygon, angle: float, rng: np.random.Generator
) -> Iterator[shapely.Polygon]:
    if plot.area < min(rng.lognormal(np.log(270), 0.7), 1200):
        yield plot
        return
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    lengths = np.ptp(shapely.get_coordinates(plot) @ axes.T, axis=0)
    longer = int(np.argmax(lengths * rng.lognormal(0, 0.45, 2)))
    normal = axes[longer] + rng.normal(0, 0.06, 2)
    along = 1e4 * np.array([-normal[1], normal[0]])
    point = np.array(plot.centroid.coords[0]) + axes[longer] * lengths[longer] * rng.uniform(
        -0.17, 0.17
    )
    for side in (1e4 * normal, -1e4 * normal):
        half = shapely.Polygon(
            [point - along, point + along, point + along + side, point - along + side]
        )
        yield from _cut(plot.intersection(half), angle, rng)
