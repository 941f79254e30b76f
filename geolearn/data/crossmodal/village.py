"""The embedded default: a simulated village under a LiDAR, a camera and a radar."""

from pathlib import Path

import numpy as np
from pyproj import CRS
from scipy.ndimage import gaussian_filter, maximum_filter, shift

from geolearn.data.points.town import CORNER, TOWN_CRS, write_laz
from geolearn.io.rasters.writer import write_raster
from geolearn.structures import Grid

# The LAS codes of the points, which only fine-tuning reads.
CODES = {"grass": 2, "road": 11, "hedge": 4, "tree": 5, "building": 6, "car": 64}
_TILES = {"train": (0, 1, 2, 3), "val": (4,), "test": (5,)}
# In metres.
_SIDE, _PLOT, _STEP = 64.0, 16.0, 0.125
_PULSES_PER_SQUARE_METRE = 8
_COLORS = {"grass": (0.36, 0.46, 0.24), "road": (0.42, 0.42, 0.43), "hedge": (0.22, 0.36, 0.16)}
_COLORS |= {"tree": (0.2, 0.35, 0.15), "building": (0.58, 0.4, 0.34), "car": (0.5, 0.5, 0.55)}
_DECIBELS = {"grass": -13, "road": -21, "hedge": -9, "tree": -8, "building": -11, "car": -3}


def write_village(folder: Path, side: float = _SIDE) -> dict[str, Path]:
    """Write LAZ tiles under `train`, `val` and `test`, the same at every call.

    Returns the folder of each other sensor. The radar misses one training tile.
    """
    images = {name: folder / name for name in ("orthophoto", "radar")}
    crs = CRS(TOWN_CRS).to_wkt()
    for split, numbers in _TILES.items():
        for number in numbers:
            scene = Village(np.random.default_rng(number), side)
            corner, name = CORNER + np.array([2 * side * number, 0, 0]), f"village_{number}"
            points, codes = scene.lidar()
            write_laz(folder / split / f"{name}.laz", points + corner, codes)
            seen = [("orthophoto", scene.orthophoto(), ["red", "green", "blue"])]
            seen += [("radar", scene.radar(), ["backscatter"])] if number != 3 else []
            for sensor, values, bands in seen:
                pixel = side / values.shape[1]
                transform = pixel, 0, float(corner[0]), 0, -pixel, float(corner[1]) + side
                grid = Grid(transform, values.shape[1], values.shape[2], crs)
                write_raster(images[sensor] / f"{name}.tif", values, grid, bands)
    return images


class Village:
    """Fine maps of a square of ground, north up. Each sensor samples them with its own noise."""

    def __init__(self, rng: np.random.Generator, side: float) -> None:
        self._rng, self._side = rng, side
        steps = np.arange(_STEP / 2, side, _STEP)
        self._xy = np.stack(np.meshgrid(steps, steps[::-1]), axis=2)
        self._terrain = self._xy @ rng.normal(scale=0.03, size=2) + 0.4 * self._noise(8)
        self._height = np.zeros_like(self._terrain)
        self._code = np.full(self._height.shape, CODES["grass"])
        self._color = np.array(_COLORS["grass"]) * (1 + 0.1 * self._noise(2))[..., None]
        for _ in range(2):
            self._add_road()
        plots = np.arange(_PLOT / 2, side, _PLOT)
        for centre in np.stack(np.meshgrid(plots, plots), axis=2).reshape(-1, 2):
            self._add_house(centre + rng.uniform(-2, 2, 2))
        for centre in rng.uniform(0, side, (round(side**2 / 90), 2)):
            self._add_plant(centre)

    def lidar(self) -> tuple[np.ndarray, np.ndarray]:
        """Points [N, 3] in metres and their codes [N]. Pulses enter the leaves, or pass them."""
        rng = self._rng
        xy = rng.uniform(0, self._side, (round(_PULSES_PER_SQUARE_METRE * self._side**2), 2))
        at = tuple((np.stack([self._side - xy[:, 1], xy[:, 0]]) / _STEP).astype(int))
        height, codes = self._height[at], self._code[at].astype(np.uint8)
        leafy = np.isin(codes, [CODES["tree"], CODES["hedge"]])
        height *= 1 - 0.6 * leafy * rng.random(len(xy)) ** 2.5
        through = leafy & (rng.random(len(xy)) < 0.2)
        height[through], codes[through] = 0, CODES["grass"]
        roughness = np.where(codes == CODES["grass"], 0.05, 0.025)
        z = self._terrain[at] + height + rng.normal(scale=roughness)
        return np.column_stack([xy, z]), codes

    def orthophoto(self) -> np.ndarray:
        """uint8 [3, H, W] at 25 cm, with shading and cast shadows."""
        rng, top = self._rng, self._terrain + self._height
        angle = rng.uniform(-0.6, 0.6)
        sun = np.array([np.cos(angle), np.sin(angle)])
        slopes = np.stack(np.gradient(gaussian_filter(top, 1), _STEP), axis=2).clip(-1.5, 1.5)
        shadow = np.zeros(top.shape, bool)
        for metres in np.arange(0.5, 7, 0.5):
            shadow |= (
                shift(top, -sun * metres / _STEP, order=0, mode="nearest") > top + 1.8 * metres
            )
        leaves = np.isin(self._code, [CODES["tree"], CODES["hedge"]]) * self._noise(0.2)
        light = (1 - 0.22 * slopes @ sun + 0.18 * leaves) * np.where(shadow, 0.55, 1)
        image = _coarser(np.moveaxis(self._color * light[..., None], 2, 0), 2)
        return (255 * (image + rng.normal(scale=0.012, size=image.shape))).clip(1, 255).astype("u1")

    def radar(self) -> np.ndarray:
        """float32 [1, H, W] at 50 cm, in decibels, with bright walls and the speckle of 8 looks."""
        decibels = np.zeros(self._code.shape)
        for name, code in CODES.items():
            decibels[self._code == code] = _DECIBELS[name]
        built = self._code == CODES["building"]
        decibels[maximum_filter(built, 5) & ~built] = 1
        power = _coarser(10 ** (decibels[None] / 10), 4)
        return (10 * np.log10(power * self._rng.gamma(8, 1 / 8, power.shape))).astype(np.float32)

    def _add_road(self) -> None:
        rng = self._rng
        centre, angle = rng.uniform(0.2, 0.8, 2) * self._side, rng.uniform(0, np.pi)
        half = rng.uniform(2.5, 3.5)
        road = np.abs(self._local(centre, angle)[..., 1]) < half
        self._put("road", road, -0.12, 0.03, over="grass")
        axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        for along in rng.uniform(-0.5, 0.5, round(self._side / 9)) * self._side:
            place = centre + np.array([along, rng.choice([-1, 1]) * (half - 1.2)]) @ axes
            local = np.abs(self._local(place, angle))
            height = np.where(local[..., 0] < 1.1, 1.45, 0.9) * rng.uniform(0.9, 1.3)
            self._put("car", (local < [2.1, 0.9]).all(axis=2), height, 0.25, over="road")

    def _add_house(self, centre: np.ndarray) -> None:
        rng = self._rng
        half, local = rng.uniform([2, 1.5], [6.5, 4.5]), self._local(centre, rng.uniform(0, np.pi))
        ridge = rng.choice([0, 0.4, 0.8]) * (half[1] - np.abs(local[..., 1]))
        height = rng.uniform(2, 2 + 1.5 * half[1]) + ridge
        self._put("building", (np.abs(local) < half).all(axis=2), height, 0.08, over="grass")

    def _add_plant(self, centre: np.ndarray) -> None:
        rng = self._rng
        local = self._local(centre, rng.uniform(0, np.pi))
        if rng.random() < 0.4:
            hedge = (np.abs(local) < rng.uniform([1, 0.5], [6, 1])).all(axis=2)
            self._put("hedge", hedge, rng.uniform(1, 2.5), 0.03, over="grass")
        else:
            radius = rng.uniform(1.2, 4)
            reach = np.minimum(np.linalg.norm(local, axis=2) / radius, 1)
            height = radius * rng.uniform(2.2, 3.5) * (0.6 + 0.4 * np.sqrt(1 - reach**2))
            self._put("tree", reach < 1, height, 0.03, over="grass")

    def _put(
        self, name: str, where: np.ndarray, height: np.ndarray | float, tint: float, over: str
    ) -> None:
        """Only what mostly finds room is put, and a road always."""
        free = where & (self._code == CODES[over])
        if name == "road" or free.sum() > 0.9 * where.sum():
            self._code[free], self._height = CODES[name], np.where(free, height, self._height)
            shade = tint * (self._rng.normal() + 0.4 * self._rng.normal(size=3))
            self._color[free] = (np.array(_COLORS[name]) + shade).clip(0.05, 0.95)

    def _local(self, centre: np.ndarray, angle: float) -> np.ndarray:
        cos, sin = np.cos(angle), np.sin(angle)
        return (self._xy - centre) @ np.array([[cos, -sin], [sin, cos]])

    def _noise(self, metres: float) -> np.ndarray:
        noise = gaussian_filter(self._rng.normal(size=self._xy.shape[:2]), metres / _STEP)
        return noise / noise.std()


def _coarser(values: np.ndarray, factor: int) -> np.ndarray:
    bands, height, width = values.shape
    return values.reshape(bands, height // factor, factor, width // factor, factor).mean((2, 4))
