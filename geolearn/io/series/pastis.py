"""The PASTIS and PASTIS-R layouts (Sainte Fare Garnot and Landrieu, 2021 and 2022)."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geolearn.errors import UserError, listed
from geolearn.io.arrays import open_array
from geolearn.io.dates import parse_dates
from geolearn.io.rasters import grids
from geolearn.io.text import read_json
from geolearn.structures import Grid, ImageSeries, PixelLabels

_RADAR = ("VV", "VH", "ratio")
BANDS = {
    "S2": ["B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B11", "B12"],
    "S1A": [f"asc-{band}" for band in _RADAR],
    "S1D": [f"desc-{band}" for band in _RADAR],
}
CLASSES = (
    *("Background", "Meadow", "Soft winter wheat", "Corn", "Winter barley", "Winter rapeseed"),
    *("Spring barley", "Sunflower", "Grapevine", "Beet", "Winter triticale", "Winter durum wheat"),
    *("Fruits, vegetables, flowers", "Potatoes", "Leguminous fodder", "Soybeans", "Orchard"),
    *("Mixed cereal", "Sorghum"),
)
METADATA = "metadata.geojson"
_LAMBERT_93 = "EPSG:2154"


class Patch:
    """One patch, as a `Scene` of the `sensors`."""

    def __init__(self, root: Path, feature: Mapping[str, Any], sensors: Sequence[str]) -> None:
        self.root, self._feature = root, feature
        properties = feature["properties"]
        self.name, self.fold = str(properties["ID_PATCH"]), int(properties["Fold"])
        if not re.fullmatch(r"[\w.-]{1,100}", self.name):
            raise ValueError(f"{self.name[:60]!r} cannot name a file")
        self.bands = {sensor: BANDS[sensor] for sensor in sensors}
        self.listed_dates = {sensor: _dates(properties[f"dates-{sensor}"]) for sensor in sensors}
        self.dates = {sensor: np.sort(dates) for sensor, dates in self.listed_dates.items()}
        self._paths = {s: root / f"DATA_{s}" / f"{s}_{self.name}.npy" for s in sensors}
        self.files = [*self._paths.values(), root / METADATA]

    @cached_property
    def grid(self) -> Grid:
        """In the UTM zone of its Sentinel-2 tile, where the patch is upright."""
        (height, width), *others = {self._array(sensor).shape[2:] for sensor in self._paths}
        if others or not height * width:
            raise UserError(
                f"{listed(list(map(str, self._paths.values())))}: the images are empty, or differ "
                "in size. Download them again."
            )
        zone = re.match(
            r"t?(0[1-9]|[1-5][0-9]|60)[a-z]{3}",
            str(self._feature["properties"].get("TILE")).lower(),
        )
        crs = CRS(f"EPSG:326{zone[1]}" if zone else _LAMBERT_93).to_wkt()
        if not self._feature.get("geometry"):
            return Grid((1, 0, 0, 0, 1, 0), height, width)
        shape = shapely.from_geojson(json.dumps(self._feature["geometry"]), on_invalid="ignore")
        corners = grids.reprojected(shapely.get_coordinates(shape), CRS(_LAMBERT_93).to_wkt(), crs)
        if not (len(corners) and np.isfinite(corners).all() and np.ptp(corners, axis=0).min() > 1):
            raise UserError(
                f"{self.root / METADATA}: the outline of patch {self.name} is no polygon in "
                "Lambert-93. Use the file that came with the images."
            )
        (west, south), (east, north) = (
            corners.min(0).round(2).tolist(),
            corners.max(0).round(2).tolist(),
        )
        return Grid(
            ((east - west) / width, 0, west, 0, (south - north) / height, north), height, width, crs
        )

    def keep_dates(self, first: np.datetime64, last: np.datetime64) -> None:
        self.dates = {name: d[(d >= first) & (d <= last)] for name, d in self.dates.items()}

    def read(self, box: grids.Box) -> dict[str, ImageSeries]:
        series = {}
        for sensor, dates in self.listed_dates.items():
            order = dates.argsort(kind="stable")
            order = order[np.isin(dates[order], self.dates[sensor])]
            values = self._array(sensor)[order, :, box[0] : box[2], box[1] : box[3]]
            if values.dtype.kind == "f":
                values = np.where(np.isfinite(values), values.astype(np.float32), np.nan)
            values = np.ascontiguousarray(np.moveaxis(values, 1, 3))
            series[sensor] = ImageSeries(values, dates[order], np.array(self.bands[sensor]))
        return series

    def check_shape(self, sensor: str, array: np.ndarray, path: Path) -> None:
        expected = len(self.listed_dates[sensor]), len(self.bands[sensor])
        if array.shape[:2] != expected:
            raise UserError(
                f"{path} has {array.shape[0]} dates and {array.shape[1]} bands, not {expected[0]} "
                f"and {expected[1]}. Use the {METADATA} that came with it."
            )

    def _array(self, sensor: str) -> np.ndarray:
        array = open_array(self._paths[sensor], "dates, bands, rows, columns")
        self.check_shape(sensor, array, self._paths[sensor])
        return array


class PatchLabels:
    """A patch's classes and parcels."""

    def __init__(self, patch: Patch) -> None:
        self.path = patch.root / "ANNOTATIONS" / f"TARGET_{patch.name}.npy"
        instances = (
            patch.root / "INSTANCE_ANNOTATIONS" / f"INSTANCES_{patch.name}.npy",
            patch.root / "ANNOTATIONS" / f"ParcelIDs_{patch.name}.npy",
        )
        self.files = [self.path, *[path for path in instances if path.is_file()][:1]]
        self.has_parcels = len(self.files) > 1
        self._patch = patch

    def require_parcels(self) -> None:
        if not self.has_parcels:
            raise UserError(
                f"{self._patch.root} has no parcels for patch {self._patch.name}. "
                "Add the folder INSTANCE_ANNOTATIONS."
            )

    def read(self, box: grids.Box) -> PixelLabels:
        if not len(target := open_array(self.path, "planes, rows, columns")):
            raise UserError(f"{self.path} holds no classes. Download it again.")
        planes = [target[0]]
        planes += [open_array(path, "rows, columns") for path in self.files[1:]]
        for path, plane in zip(self.files, planes, strict=True):
            if plane.shape != (self._patch.grid.height, self._patch.grid.width):
                raise UserError(f"{path} has another size than its images. Download it again.")
            if plane.dtype.kind == "f" and not (abs(plane) < 2**53).all():
                raise UserError(f"{path} holds values that are no codes. Download it again.")
        classes, *numbers = (p[box[0] : box[2], box[1] : box[3]].astype(np.int64) for p in planes)
        codes, labels = np.unique(classes, return_inverse=True)
        parcels = np.where(classes > 0, numbers[0] if numbers else 0, 0)
        everywhere = np.ones(classes.shape, bool)
        return PixelLabels(
            codes.astype(str), labels.astype(np.int32), parcels, everywhere, ~everywhere
        )


def folds_of_run(run: int) -> dict[str, list[int]]:
    """The official folds of each split."""
    if not 1 <= run <= 5:
        raise ValueError(f"fold must be from 1 to 5, not {run}")
    folds = [(run - 1 + step) % 5 + 1 for step in range(5)]
    return {"train": folds[:3], "val": folds[3:4], "test": folds[4:]}


def bands_of(sensors: Sequence[str]) -> dict[str, list[str]]:
    if not set(sensors) <= BANDS.keys():
        raise ValueError(f"modalities must be among {', '.join(BANDS)}, not {listed(sensors)}")
    return {sensor: BANDS[sensor] for sensor in sensors}


def require_root(setting: str | None) -> Path:
    if not setting:
        raise UserError(f"data.root is not set. Give the folder of PASTIS, with its {METADATA}.")
    return Path(setting).expanduser().absolute()


def find_patches(path: Path, bands: Mapping[str, Sequence[str]]) -> list[Patch]:
    """All patches of a PASTIS folder, or the one of a `.npy` file in it; none for other paths."""
    root = path.absolute().parent.parent if path.suffix == ".npy" else path
    if not ((root / METADATA).is_file() and sensors_in(root)):
        return []
    if any(BANDS.get(sensor) != own for sensor, own in bands.items()):
        raise UserError(f"{root} holds PASTIS, but the model has other bands. Give its own images.")
    patches = read_patches(root, list(bands))
    return [p for p in patches if path == root or path.stem.partition("_")[2] == p.name]


def sensors_in(root: Path) -> list[str]:
    return [sensor for sensor in BANDS if (root / f"DATA_{sensor}").is_dir()]


def read_patches(root: Path, sensors: Sequence[str]) -> list[Patch]:
    if not (root / METADATA).is_file():
        raise UserError(f"{root} has no {METADATA}. Give the folder that holds it and DATA_S2.")
    if missing := [f"DATA_{sensor}" for sensor in sensors if sensor not in sensors_in(root)]:
        raise UserError(
            f"{root} has no {listed(missing)}. Download it, or train with data.modalities "
            f"among: {listed(sensors_in(root))}."
        )
    try:
        patches = [Patch(root, f, sensors) for f in read_json(root / METADATA)["features"]]
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise UserError(
            f"{root / METADATA} lacks ID_PATCH, Fold or the dates of a patch ({error}). "
            "Use the file that came with the images."
        ) from error
    return sorted(patches, key=lambda patch: patch.name)


def read_statistics(root: Path, sensor: str, folds: Sequence[int]) -> np.ndarray | None:
    """[2, C]: mean and deviation of each band, averaged over the `folds`. None without the file."""
    if not (path := root / f"NORM_{sensor}_patch.json").is_file():
        return None
    content = read_json(path)
    try:
        found = [[content[f"Fold_{fold}"][key] for key in ("mean", "std")] for fold in folds]
        with np.errstate(all="ignore"):
            moments = np.array(found, np.float32).mean(axis=0).reshape(2, len(BANDS[sensor]))
        if not (np.isfinite(moments).all() and moments[1].min() > 0):
            raise ValueError("no finite mean and positive deviation")
        return moments
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise UserError(f"{path} lacks a fold's mean or std by band. Download it again.") from error


def _dates(entry: str | Mapping[str, Any]) -> np.ndarray:
    by_index = json.loads(entry) if isinstance(entry, str) else entry
    if not (cells := [str(by_index[key]) for key in sorted(by_index, key=int) if by_index[key]]):
        raise ValueError("no date")
    return parse_dates(cells)
