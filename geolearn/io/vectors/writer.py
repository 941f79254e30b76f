"""Writing features in parts, to a file that appears whole or not at all."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geolearn.errors import UserError
from geolearn.io.atomic import atomic_path
from geolearn.io.rasters.file import SOFTWARE
from geolearn.io.vectors.features import layer_descriptions

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
_PREDICTED = f"Predicted by {SOFTWARE}"
# Takes shapely geometries [N] and their N rows.
Append = Callable[[np.ndarray, pd.DataFrame], None]


@contextmanager
def feature_file(
    path: Path, crs: str | None, geometry_type: str, prediction: bool = True
) -> Iterator[Append]:
    """A layer named after the file. Call the function at least once, if only with no rows.

    A `prediction` is marked as one, so that a later one may replace it.
    """
    driver = DRIVERS[path.suffix.lower()]
    with atomic_path(path) as draft:
        # GDAL wants the true suffix.
        work = draft.absolute().with_suffix(path.suffix.lower())

        def append(geometries: np.ndarray, table: pd.DataFrame) -> None:
            options = {"DESCRIPTION": _PREDICTED} if prediction else {}
            # The user's fields may bear the names of a GeoPackage's own columns.
            for option, usual in (("FID", "fid"), ("GEOMETRY_NAME", "geom")):
                if driver == "GPKG" and usual in map(str.lower, table):
                    options[option] = f"{SOFTWARE}_{usual}"
            try:
                with warnings.catch_warnings(action="ignore"):
                    pyogrio.raw.write(
                        work,
                        shapely.to_wkb(geometries),
                        [_values(table[name]) for name in table],
                        list(table),
                        field_mask=[table[name].isna().to_numpy() for name in table],
                        layer=re.sub(r"(?i)^(?=gpkg|\W)", "layer_", path.stem),
                        driver=driver,
                        geometry_type=geometry_type,
                        crs=crs,
                        promote_to_multi=geometry_type.startswith("Multi"),
                        append=work.exists(),
                        layer_options=None if work.exists() else options,
                    )
            except (DataSourceError, DataLayerError) as error:
                raise OSError(str(error)) from error

        yield append
        work.replace(draft)


def geometry_type_of(geometries: np.ndarray) -> str:
    """The narrowest type of layer that holds them all."""
    kinds = {shape.geom_type for shape in geometries if shape is not None}
    if len({kind.removeprefix("Multi") for kind in kinds}) != 1:
        return "Unknown"
    return max(kinds, key=len) + " Z" * bool(shapely.has_z(geometries).any())


def holds_other_features(path: Path) -> bool:
    """Whether `path` holds anything but the layer of a prediction."""
    try:
        return (
            path.is_file() and path.stat().st_size > 0 and layer_descriptions(path) != [_PREDICTED]
        )
    except UserError:
        return True


def _values(column: pd.Series) -> np.ndarray:
    if any(isinstance(value, date) for value in column.dropna()[:1]):
        return column.to_numpy(na_value=None).astype("datetime64[D]")
    plain = getattr(column.dtype, "numpy_dtype", None)
    return column.to_numpy(plain, na_value=0) if plain else column.to_numpy()
