"""The embedded default: an aerial survey of a simulated town on rolling ground."""

from datetime import date
from pathlib import Path

import laspy
import numpy as np
import pyproj

from geolearn.io.atomic import atomic_path
from geolearn.structures import ClassMap

_GROUND, _VEGETATION, _BUILDING = 2, 5, 6
TOWN_CLASSES = ClassMap(
    ("ground", "vegetation", "building"), ((_GROUND,), (_VEGETATION,), (_BUILDING,))
)
_TILES = {"train": (0, 1), "val": (2,), "test": (3,)}
_SIDE = 60.0
_PLOT = 20.0
TOWN_CRS = "EPSG:32631"
CORNER = np.array([500_000.0, 5_000_000.0, 120.0])


def write_town(folder: Path) -> None:
    """Write classified LAZ tiles under `train`, `val` and `test`, the same at every call."""
    for split, numbers in _TILES.items():
        for number in numbers:
            points, codes = simulate_town(np.random.default_rng(number))
            corner = CORNER + np.array([2 * _SIDE * number, 0, 0])
            write_laz(folder / split / f"town_{number}.laz", points + corner, codes)


def simulate_town(
    rng: np.random.Generator, side: float = _SIDE, density: float = 10.0
) -> tuple[np.ndarray, np.ndarray]:
    """Points [N, 3] in metres and their LAS codes [N], for `density` pulses per square metre."""
    waves, phases = rng.normal(scale=0.05, size=(4, 2)), rng.uniform(0, 2 * np.pi, 4)
    slope = rng.normal(scale=0.05, size=2)

    def terrain(xy: np.ndarray) -> np.ndarray:
        return xy @ slope + 0.8 * np.sin(xy @ waves.T + phases).sum(axis=-1)

    xy = rng.uniform(0, side, (round(density * side**2), 2))
    z = terrain(xy)
    codes = np.full(len(xy), _GROUND, np.uint8)
    walls = []
    centres = np.arange(_PLOT / 2, side, _PLOT)
    plots = rng.permutation(np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2))
    for centre in plots[: max(1, round(0.6 * len(plots)))]:
        half, angle = rng.uniform([4, 3], [7.5, 5]), rng.uniform(0, np.pi)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        eaves, pitch = terrain(centre) + rng.uniform(3.5, 9), rng.choice([0, 0.4, 0.8])
        local = np.abs((xy - centre) @ turn)
        roof = (local < half).all(axis=1)
        z[roof], codes[roof] = eaves + pitch * (half[1] - local[roof, 1]), _BUILDING

        outline = rng.uniform(-1, 1, (round(3 * density * half.sum()), 2))
        outline = (outline / np.abs(outline).max(axis=1, keepdims=True) * half) @ turn.T + centre
        foot = terrain(outline)
        walls.append(np.column_stack([outline, foot + (eaves - foot) * rng.random(len(foot))]))

    for centre in rng.uniform(0, side, (round(side**2 / 110), 2)):
        is_tree = rng.random() < 0.65
        radius, height = rng.uniform([2, 6], [4.5, 16]) if is_tree else rng.uniform(1, [2, 2.2])
        reach = np.linalg.norm(xy - centre, axis=1) / radius
        if (codes[reach < 1] == _BUILDING).any():
            continue
        # A quarter of the pulses pass through the leaves.
        crown = (reach < 1) & (rng.random(len(xy)) < 0.75)
        depth = 1 - 1.6 * rng.random(crown.sum()) ** 2.5
        z[crown] = terrain(centre) + height * (0.65 + 0.35 * np.sqrt(1 - reach[crown] ** 2) * depth)
        codes[crown] = _VEGETATION

    points = np.concatenate([np.column_stack([xy, z]), *walls])
    codes = np.concatenate([codes, np.full(len(points) - len(codes), _BUILDING, np.uint8)])
    return points + rng.normal(scale=0.02, size=points.shape), codes


def write_laz(path: Path, points: np.ndarray, codes: np.ndarray, **fields: np.ndarray) -> None:
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales, header.offsets = np.full(3, 0.01), np.floor(points.min(axis=0))
    header.add_crs(pyproj.CRS(TOWN_CRS))
    # Not today's date, which would change the content and void the cache.
    header.creation_date = date(2026, 1, 1)
    las = laspy.LasData(header)
    las.x, las.y, las.z = points.T
    las.classification = codes
    las.return_number = las.number_of_returns = np.ones_like(codes)
    for name, values in fields.items():
        las[name] = values
    with atomic_path(path) as draft, draft.open("wb") as file:
        las.write(file, do_compress=True)
