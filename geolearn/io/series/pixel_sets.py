"""Pixel sets of one sensor, or of several in a folder each, as `Series`."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.dates import DateOrder
from geolearn.io.series.order import OrderedKeys
from geolearn.io.series.pixel_folder import PixelFolder
from geolearn.io.series.samples import SampleTable
from geolearn.structures.series import NO_YEAR, Key, Series


class PixelSets:
    """`sensors` holds the folders by name; `keys` has each (id, year), in natural order."""

    def __init__(self, root: Path, date_order: DateOrder | None = None) -> None:
        if not root.is_dir():
            cause = "is not a folder" if root.exists() else "does not exist"
            raise UserError(f"{root} {cause}. Give the folder that holds DATA and META.")
        folders = [root] if (root / "DATA").is_dir() else [p.parent for p in root.glob("*/DATA/")]
        if not folders:
            raise UserError(f"{root} has no pixel sets. Give the folder that holds DATA and META.")
        self.root = root
        self.sensors = {folder.name: PixelFolder(folder, date_order) for folder in sorted(folders)}
        self.keys, *others = (sensor.keys for sensor in self.sensors.values())
        for other in others:
            if not np.array_equal(other.orders, self.keys.orders):
                self.keys = OrderedKeys(np.union1d(self.keys.orders, other.orders))
        self.yearly = self.keys[0][1] != NO_YEAR

    @cached_property
    def bands(self) -> list[str]:
        return [
            f"{name}-{number}" if len(self.sensors) > 1 else str(number)
            for name, sensor in self.sensors.items()
            for number in range(1, sensor.band_count + 1)
        ]

    def descriptions(self) -> list[Path]:
        """The files in META that are read."""
        sensors = self.sensors.values()
        meta = [s.meta(name) for name in ("labels", "dates", "geomfeat") for s in sensors]
        return [path for path in meta if path.is_file()]

    def arrays(self, key: Key) -> list[Path]:
        return [sensor.path(key) for sensor in self.sensors.values() if key in sensor]

    def labels(self, required: bool) -> SampleTable | None:
        labelled = [s for s in self.sensors.values() if s.meta("labels").exists()]
        if not labelled and not required:
            return None
        return next(iter(labelled or self.sensors.values())).labels()

    def dates(self, key: Key) -> np.ndarray:
        """Those of all sensors, rising."""
        own = [sensor.dates(key) for sensor in self.sensors.values() if key in sensor]
        return np.unique(np.concatenate([np.empty(0, "datetime64[D]"), *own]))

    def geometry(self, key: Key) -> np.ndarray:
        return max((sensor.geometry(key) for sensor in self.sensors.values()), key=len)

    def read(
        self, key: Key, nodata: Sequence[float], max_pixels: int, features: int | None
    ) -> Series:
        parts = [
            sensor.read(key, nodata) if key in sensor else _nothing(sensor.band_count)
            for sensor in self.sensors.values()
        ]
        geometry = self.geometry(key) if features else np.empty(0, np.float32)
        if features and len(geometry) != features:
            raise UserError(
                f"{self.root}: META/geomfeat.json has {len(geometry)} features for {key[0]}, not "
                f"{features}. Add them, or train with data.geometric_features=0."
            )
        return parcel_series(key, parts, self.bands, geometry, max_pixels)


def parcel_series(
    key: Key,
    parts: Sequence[tuple[np.ndarray, np.ndarray]],
    bands: Sequence[str],
    geometry: np.ndarray,
    max_pixels: int,
) -> Series:
    """One parcel, from each sensor's dates [T] and values [T, pixels, bands]."""
    dates, values = _on_common_dates(parts, max_pixels)
    return Series(
        ids=np.array([key[0]]),
        years=np.array([key[1]]),
        lengths=np.array([len(dates)]),
        pixels=np.array([values.shape[1]]),
        dates=dates,
        bands=np.array(bands),
        values=values.reshape(-1, len(bands)),
        geometry=geometry[None],
    )


def _on_common_dates(
    parts: Sequence[tuple[np.ndarray, np.ndarray]], max_pixels: int
) -> tuple[np.ndarray, np.ndarray]:
    """The sets are brought to one size, and a date's copies averaged."""
    pixels = min(max(values.shape[1] for _, values in parts), max_pixels)
    dates = np.unique(np.concatenate([own for own, _ in parts]))
    blocks = []
    for own, values in parts:
        sums, counts = np.zeros((2, len(dates), pixels, values.shape[2]), np.float32)
        if values.shape[1]:
            values = values[:, np.arange(pixels) * values.shape[1] // pixels]
            for place, frame in zip(dates.searchsorted(own), values, strict=True):
                known = ~np.isnan(frame)
                sums[place] += np.where(known, frame, 0)
                counts[place] += known
        blocks.append(sums / np.where(counts > 0, counts, np.float32("nan")))
    return dates, np.concatenate(blocks, axis=2)


def _nothing(bands: int) -> tuple[np.ndarray, np.ndarray]:
    return np.empty(0, "datetime64[D]"), np.empty((0, 0, bands), np.float32)
