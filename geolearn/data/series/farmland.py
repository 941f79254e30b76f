"""Simulated fields: rotations, each crop's growth, clouds and radar, in the real file formats."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geolearn.io.atomic import atomic_path, write_text
from geolearn.io.table import write_table

OPTICAL = ("S2-blue", "S2-green", "S2-red", "S2-edge", "S2-nir", "S2-swir")
RADAR = ("S1-VV", "S1-VH")
_SOIL = np.array([0.08, 0.11, 0.15, 0.19, 0.24, 0.32])
_LEAF = np.array([0.03, 0.07, 0.035, 0.17, 0.45, 0.17])
_BLOSSOM = np.array([0.0, 0.06, 0.07, 0.06, 0.02, 0.0])
_LAST_YEAR = 2023
_SPLITS = ("train", "train", "train", "val", "test")


@dataclass(frozen=True)
class _Crop:
    """Days count from the first of October; `next_crops` are the usual successors, by weight."""

    groups: tuple[str, str]
    green_up: int
    ripening: int
    cover: float
    radar_db: float
    next_crops: dict[str, float]
    blossom: int | None = None
    mown: bool = False


_WINTER, _SUMMER, _GRASS = ("arable", "winter"), ("arable", "summer"), ("grassland", "grass")
# Wheat and barley, maize and soybean, and ley and meadow look alike: their pasts tell them apart.
CROPS = {
    "wheat": _Crop(_WINTER, 150, 265, 0.9, -1.0, {"barley": 6, "maize": 3, "beet": 1}),
    "barley": _Crop(_WINTER, 143, 255, 0.88, -0.3, {"rapeseed": 6, "maize": 2, "ley": 1}),
    "rapeseed": _Crop(_WINTER, 40, 260, 0.85, 4.0, {"wheat": 1}, blossom=200),
    "maize": _Crop(_SUMMER, 245, 350, 0.9, 3.0, {"soybean": 5, "wheat": 3, "maize": 1}),
    "soybean": _Crop(_SUMMER, 254, 344, 0.92, 2.2, {"wheat": 3, "maize": 1}),
    "beet": _Crop(_SUMMER, 232, 385, 0.95, 4.5, {"wheat": 1}),
    "ley": _Crop(_GRASS, 10, 420, 0.8, -0.5, {"ley": 3, "maize": 2}, mown=True),
    "meadow": _Crop(_GRASS, -30, 420, 0.74, -0.2, {"meadow": 1}, mown=True),
}


@dataclass(frozen=True)
class _Season:
    """One parcel in one year. `optical` and `radar` are [dates, bands, pixels]; clouds are NaN."""

    parcel: int
    year: int
    crop: str
    optical: np.ndarray
    radar: np.ndarray


def write_tables(folder: Path, years: int, seed: int = 0) -> tuple[Path, Path]:
    """Write and return `samples.csv` and `series.csv`: reflectance times 10,000, and decibels."""
    samples, rows = [], []
    for season in _seasons(600 if years == 1 else 300, years, 1, np.random.default_rng(seed)):
        name, crop = str(season.parcel), season.crop
        split = _SPLITS[season.parcel % len(_SPLITS)]
        samples.append([name, str(season.year), crop, *CROPS[crop].groups, split])
        optical, radar = _dates(season.year)
        for day, values in zip(optical, season.optical[..., 0], strict=True):
            if not np.isnan(values[0]):
                rows.append([name, str(day), *(f"{v:.0f}" for v in values), *[""] * len(RADAR)])
        for day, values in zip(radar, season.radar[..., 0], strict=True):
            rows.append([name, str(day), *[""] * len(OPTICAL), *(f"{v:.2f}" for v in values)])
    paths = folder / "samples.csv", folder / "series.csv"
    write_table(paths[0], ["sample_id", "year", "label", "land", "group", "split"], samples)
    rows.sort(key=lambda row: (int(row[0]), row[1]))
    write_table(paths[1], ["sample_id", "date", *OPTICAL, *RADAR], rows)
    return paths


def write_pixel_sets(folder: Path, years: int, radar: bool, seed: int = 0) -> None:
    """The S2-Agri layout, by year if there are several; with `radar`, in a folder per sensor."""
    seasons = list(_seasons(400 if years == 1 else 150, years, 24, np.random.default_rng(seed)))
    for sensor, root in enumerate([folder / "optical", folder / "radar"] if radar else [folder]):
        labels: dict[str, dict[str, str]] = {}
        for season in seasons:
            year = str(season.year) if years > 1 else ""
            labels.setdefault(f"crop {year}".strip(), {})[str(season.parcel)] = season.crop
            values = season.radar if sensor else np.nan_to_num(season.optical).astype(np.int16)
            path = root / "DATA" / year / f"{season.parcel}.npy"
            with atomic_path(path) as draft, draft.open("wb") as file:
                np.save(file, values)
        dates = {
            year: {n: f"{day:%Y%m%d}" for n, day in enumerate(_dates(year)[sensor].tolist())}
            for year in sorted({season.year for season in seasons})
        }
        meta = {
            "labels": labels,
            "dates": dates if years > 1 else dates[_LAST_YEAR],
            "geomfeat": {season.parcel: [100 * season.radar.shape[2]] for season in seasons},
        }
        for name, content in meta.items():
            write_text(root / "META" / f"{name}.json", json.dumps(content))


def _dates(year: int) -> tuple[np.ndarray, np.ndarray]:
    """The optical and the radar dates of the season that ends in `year`."""
    start = np.datetime64(f"{year - 1}-10-01")
    return start + np.arange(year % 5, 364, 10), start + np.arange(3 + year % 4, 364, 24)


def _seasons(parcels: int, years: int, pixels: int, rng: np.random.Generator) -> Iterator[_Season]:
    first = _LAST_YEAR - years + 1
    lateness = rng.normal(0, 4, years)
    for parcel in range(1, parcels + 1):
        crop = str(rng.choice(list(CROPS)))
        size, soil = int(rng.integers(1, pixels + 1)), rng.uniform(0.75, 1.25)
        for year in range(first, first + years):
            optical, radar = _observed(CROPS[crop], year, lateness[year - first], soil, size, rng)
            yield _Season(parcel, year, crop, optical, radar)
            weights = np.array([CROPS[crop].next_crops.get(name, 0) for name in CROPS], float)
            crop = str(
                rng.choice(list(CROPS), p=0.95 * weights / weights.sum() + 0.05 / len(CROPS))
            )


def _observed(
    crop: _Crop, year: int, lateness: float, soil: float, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    green_up, ripening = np.array([crop.green_up, crop.ripening]) + lateness + rng.normal(0, 7, 2)
    vigour = crop.cover * rng.uniform(0.85, 1.1) * rng.normal(1, 0.05, size)
    cuts = rng.uniform(210, 340, 2 * crop.mown)

    def cover(days: np.ndarray) -> np.ndarray:
        """[dates, 1, pixels]: the share of the ground under leaves."""
        grown = 1 / (1 + np.exp((green_up - days) / 14)) / (1 + np.exp((days - ripening) / 8))
        for cut in cuts:
            grown *= 1 - 0.5 * (days >= cut) * np.exp(-np.abs(days - cut) / 15)
        return grown[:, None, None] * vigour

    seen, sensed = ((d - np.datetime64(f"{year - 1}-10-01")).astype(int) for d in _dates(year))
    optical = soil * _SOIL[:, None] * (1 - cover(seen)) + _LEAF[:, None] * cover(seen)
    if crop.blossom:
        in_flower = np.exp(-(((seen - crop.blossom - lateness) / 14) ** 2))
        optical += in_flower[:, None, None] * _BLOSSOM[:, None]
    missed_haze = (rng.random(len(seen)) < 0.06) * rng.uniform(0.03, 0.25, len(seen))
    optical += missed_haze[:, None, None] + rng.normal(0, 0.01, optical.shape)
    cloudy = rng.random(len(seen)) < 0.4 + 0.25 * np.cos(2 * np.pi * (seen - 100) / 365)
    optical[cloudy] = np.nan

    wetness = rng.normal(0, 1.2, (len(sensed), 1, 1)) * (1 - 0.6 * cover(sensed))
    radar = np.array([[-12], [-21]]) + (crop.radar_db + np.array([[0], [4]])) * cover(sensed)
    radar += wetness + rng.normal(0, 0.7, radar.shape)
    return 1e4 * optical.clip(1e-3), radar.astype(np.float32)
