"""Writing features in parts, to a file that appears whole or not at all."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geolearn.io.atomic import atomic_path
from geolearn.io.rasters.file import SOFTWARE
from geolearn.io.vectors.features import layer_metadata

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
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
    with (
        atomic_path(path) as draft,
        tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=path.parent) as folder,
    ):
        # GDAL wants the true suffix, and leaves a journal beside the file.
        work = Path(folder).absolute() / f"draft{path.suffix.lower()}"

        def append(geometries: np.ndarray, table: pd.DataFrame) -> None:
            marked = (
                {"layer_metadata": {"SOFTWARE": SOFTWARE}}
                if prediction and driver == "GPKG"
                else {}
            )
            # A field called fid need not be unique, so it cannot be the layer's key.
            if driver == "GPKG" and "fid" in map(str.lower, table):
                marked["layer_options"] = {"FID": "geolearn_fid"}
            try:
                with warnings.catch_warnings(action="ignore"):
                    pyogrio.raw.write(
                        work,
                        shapely.to_wkb(geometries),
                        [_values(table[name]) for name in table],
                        list(table),
                        field_mask=[table[name].isna().to_numpy() for name in table],
                        layer=path.stem,
                        driver=driver,
                        geometry_type=geometry_type,
                        crs=crs,
                        promote_to_multi=geometry_type.startswith("Multi"),
                        append=work.exists(),
                        **({} if work.exists() else marked),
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
    """Whether `path` is a file of features that no prediction wrote."""
    metadata = layer_metadata(path) if path.is_file() else None
    if metadata is None or metadata.get("SOFTWARE") == SOFTWARE:
        return False
    is_text = path.suffix.lower() == ".geojson"
    return not (is_text and "confidence" in pyogrio.read_info(path.absolute())["fields"])


def _values(column: pd.Series) -> np.ndarray:
    plain = getattr(column.dtype, "numpy_dtype", None)
    return column.to_numpy(plain, na_value=0) if plain else column.to_numpy()
