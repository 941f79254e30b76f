"""Simulated fields: rotations, clouds and radar, as tables and pixel sets."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geolearn.data.series.phenology import CROPS, Crop, Field, cloudiness
from geolearn.io.atomic import atomic_path, write_text
from geolearn.io.table import write_table

OPTICAL = ("S2-blue", "S2-green", "S2-red", "S2-edge", "S2-nir", "S2-swir")
RADAR = ("S1-VV", "S1-VH")
_LAST_YEAR = 2023
_SPLITS = ("train", "train", "train", "val", "test")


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
    crop: Crop, year: int, lateness: float, soil: float, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    field = Field(crop, lateness, size, rng)
    seen, sensed = ((d - np.datetime64(f"{year - 1}-10-01")).astype(int) for d in _dates(year))
    optical = field.reflectance(seen, soil)
    missed_haze = (rng.random(len(seen)) < 0.06) * rng.uniform(0.03, 0.25, len(seen))
    optical += missed_haze[:, None, None] + rng.normal(0, 0.01, optical.shape)
    optical[rng.random(len(seen)) < cloudiness(seen)] = np.nan

    radar = field.backscatter(sensed, rng.normal(0, 1.2, (len(sensed), 1, 1)))
    radar += rng.normal(0, 0.7, radar.shape)
    return 1e4 * optical.clip(1e-3), radar.astype(np.float32)
