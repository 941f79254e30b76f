"""Reading a layer of a GeoPackage, Shapefile or the like, or a table of points."""

import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS

from geolearn.errors import UserError, listed
from geolearn.io import text
from geolearn.io.limits import check_unpacked, check_zip
from geolearn.io.rasters import grids
from geolearn.io.table import TABLE_SUFFIXES, TextTable, cleaned, find_name, has_column

VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".kml", ".gml", ".sqlite", ".zip")
_TEXT_SUFFIXES = (".geojson", ".json", ".kml", ".gml")
# The formats in which a feature is found without reading those before it.
_INDEXED = (".gpkg", ".shp", ".fgb", ".sqlite")
_FEATURES_IN_BLOCK = 20_000
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_USUAL_LABELS = ("label", "class", "class_id", "class_name", "crop", "code", "category")
_DEGREES = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"))


@dataclass(frozen=True, eq=False)
class Features:
    """N features: shapely `geometries`, with None for a missing one, and a row of `table` each."""

    path: Path
    geometries: np.ndarray
    table: pd.DataFrame
    crs: str | None

    @property
    def files(self) -> list[Path]:
        parts = [self.path.with_suffix(s) for s in _SHAPEFILE_PARTS if self.path.suffix == ".shp"]
        # A GeoPackage that is open in a GIS has its latest edits in a file beside it.
        journal = [Path(f"{self.path}-wal")]
        return [self.path, *(p for p in parts + journal if p.is_file() and p.stat().st_size)]

    @property
    def extent(self) -> str:
        return grids.extent_of(shapely.get_coordinates(self.geometries), self.crs)

    def geometries_in(self, crs: str | None) -> np.ndarray:
        if grids.same_crs(self.crs, crs):
            return self.geometries
        return shapely.transform(self.geometries, lambda xy: grids.reprojected(xy, self.crs, crs))

    def find(self, field: str) -> list[str] | None:
        """A field's values as text: whole numbers without decimals, and blank where missing."""
        index = find_name(list(self.table), field)
        return None if index is None else [_spelled(value) for value in self.table.iloc[:, index]]

    def labels(self, field: str | None) -> list[str]:
        """The values of `field`; by default those of the only field, or of a usual name."""
        if not (names := list(self.table)):
            raise UserError(
                f"{self.path} has no fields. Add the labels; a Shapefile needs its .dbf."
            )
        usual = [name for name in _USUAL_LABELS if find_name(names, name) is not None]
        chosen = field or next(iter(names if len(names) == 1 else usual), "")
        if (cells := self.find(chosen)) is None:
            cause = f"has no field {field!r}" if field else "has no field with a usual name"
            raise UserError(
                f"{self.path} {cause}. Set data.label_field to one of: {listed(names, 40)}."
            )
        return cells


def is_vector(path: Path) -> bool:
    return path.suffix.lower() in VECTOR_SUFFIXES + TABLE_SUFFIXES


def read_features(path: Path, layer: str | None = None) -> Features:
    """`layer` decides among several. A table holds points, in columns longitude and latitude."""
    if not path.is_file():
        raise UserError(f"{path} does not exist. Check the path.")
    is_table = path.suffix.lower() in TABLE_SUFFIXES
    features = _points_of_table(path) if is_table else _layer(path, layer)
    if not shapely.get_num_coordinates(features.geometries).any():
        raise UserError(f"{path} holds no shape. Give a file with polygons or points.")
    return features


def feature_blocks(path: Path, layer: str | None = None) -> Iterator[Features]:
    """What `read_features` gives, some thousands at a time if the format allows."""
    if path.suffix.lower() not in _INDEXED or not path.is_file():
        yield read_features(path, layer)
        return
    has_shapes = False
    for start in count(0, _FEATURES_IN_BLOCK):
        block = _layer(path, layer, skip_features=start, max_features=_FEATURES_IN_BLOCK)
        has_shapes |= bool(shapely.get_num_coordinates(block.geometries).any())
        last = len(block.table) < _FEATURES_IN_BLOCK
        if last and not has_shapes:
            raise UserError(f"{path} holds no shape. Give a file with polygons or points.")
        if len(block.table):
            yield block
        if last:
            return


def _layer(path: Path, layer: str | None, **part: int) -> Features:
    with _reading(path):
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                check_zip(path, archive)
        layers = [name for name, kind in pyogrio.list_layers(path.absolute()) if kind]
        if len(layers) != 1 and layer not in layers:
            raise UserError(
                f"{path} has {len(layers)} layers of shapes. "
                f"Set data.layer to one of: {listed(layers)}."
            )
        layer = layer if layer in layers else layers[0]
        if not part.get("skip_features"):
            _check_size(path, layer)
        meta, _, shapes, columns = pyogrio.raw.read(
            path.absolute(), layer=layer, datetime_as_string=True, **part
        )
        table = pd.DataFrame(index=range(len(shapes)))
        for name, kind, column in zip(meta["fields"], meta["dtypes"], columns, strict=True):
            table[name] = _column(column, str(kind))
        crs = CRS(meta["crs"]) if meta["crs"] else None
        # A GeoPackage without a CRS names a placeholder.
        known = crs.to_wkt() if crs and not crs.name.lower().startswith("undefined") else None
        return Features(path, shapely.from_wkb(shapes, on_invalid="fix"), table, known)


def _check_size(path: Path, layer: str | None) -> None:
    """Room is set aside for as many features as a header declares. Text has no such header."""
    if path.suffix.lower() not in _TEXT_SUFFIXES:
        info = pyogrio.read_info(path.absolute(), layer=layer)
        size = 8 * info["features"] * (len(info["fields"]) + 1)
        check_unpacked(path, f"its {info['features']:,} features", size, "Save it again.")


def layer_descriptions(path: Path) -> list[str]:
    with _reading(path):
        layers = pyogrio.list_layers(path.absolute())[:, 0]
        found = (
            pyogrio.read_info(path.absolute(), layer=name)["layer_metadata"] for name in layers
        )
        return [(metadata or {}).get("DESCRIPTION", "") for metadata in found]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except UserError:
        raise
    except Exception as error:  # A damaged date, name, shape or CRS each fails in its own way.
        cause = re.split(r"[.;]\s", " ".join(str(error).split()))[0].rstrip(".")
        raise UserError(
            f"{path} is damaged or holds no shapes ({cause}). Save it again, as a GeoPackage."
        ) from error


def _points_of_table(path: Path) -> Features:
    axes = next((pair for pair in _DEGREES if has_column(path, pair[0])), None)
    if axes is None:
        raise UserError(f"{path} has no columns longitude and latitude. Add them, in degrees.")
    table = TextTable(path, {f"a column of {name}": name for name in axes})
    lines, columns = table.read_all()
    table.warn_of_guessed_encoding(cell for column in columns for cell in column)
    places = [table.column(name) for name in axes]
    coordinates = []
    for name, cells in zip(axes, (columns[place] for place in places), strict=True):
        try:
            coordinates.append(text.numbers_in(cells, text.find_decimal_mark(cells[:100])))
        except text.NotANumber as error:
            raise table.refusal(lines[error.index], name, "no number. Give degrees.") from None
    fields = {
        n: c
        for i, (n, c) in enumerate(zip(table.names, columns, strict=True))
        if i not in places and n
    }
    points = shapely.points(*coordinates)
    points[~np.isfinite(coordinates).all(axis=0)] = None
    attributes = pd.DataFrame(fields, index=range(len(lines)), dtype=object)
    return Features(path, points, attributes, CRS("EPSG:4326").to_wkt())


def _column(values: np.ndarray, kind: str) -> pd.Series:
    """Of the field's own type. Whole numbers with blanks arrive as floats, and dates as text."""
    if kind == "datetime64[D]":
        return pd.Series([v and date.fromisoformat(v) for v in values], dtype=object)
    if values.dtype == object:
        plain = [json.dumps(v.tolist()) if isinstance(v, np.ndarray) else v for v in values]
        return pd.Series(plain, dtype=object)
    return pd.Series(values, dtype={"int": "Int64", "boo": "boolean"}.get(kind[:3]))


def _spelled(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return cleaned(str(value))
