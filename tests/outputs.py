"""Whatever `predict` writes, read with other libraries than geolearn."""

import json
from xml.etree import ElementTree

import laspy
import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely
import trimesh
from plyfile import PlyData
from scenes import read_shapes
from scipy.spatial import KDTree


def _las(path):
    cloud = laspy.read(path)
    return {n: cloud[n] for n in ("classification", *cloud.point_format.extra_dimension_names)}


def _ply(path):
    content = PlyData.read(path)
    rows = content["vertex"].data
    fields = {name: rows[name] for name in rows.dtype.names if name not in ("x", "y", "z")}
    if fields or not content["face"].count:
        return fields
    # A mesh may gain a face by rounding, so it is known by its distance to a grid of places.
    mesh = trimesh.load(path, process=False)
    places = mesh.bounds[0] + mesh.extents * np.array([*np.ndindex(6, 6, 6)]) / 5
    return {"distances": KDTree(mesh.triangles_center).query(places)[0]}


def _tif(path):
    with rasterio.open(path) as data:
        return {str(band): data.read(band) for band in data.indexes}


def _gpkg(path):
    shapes, fields = read_shapes(path)
    return fields | {"area": shapely.area(shapes)}


def _opened(read):
    """For a file that only describes another."""
    return lambda path: (read(path.read_text()), {})[1]


READERS = {
    ".laz": _las,
    ".las": _las,
    ".ply": _ply,
    ".tif": _tif,
    ".gpkg": _gpkg,
    ".csv": lambda path: dict(pd.read_csv(path, keep_default_na=False, na_values="").items()),
    ".npy": lambda path: {"values": np.load(path)},
    ".label": lambda path: {"values": np.fromfile(path, "<u4")},
    ".labels": lambda path: {"values": np.loadtxt(path)},
    ".txt": lambda path: {"values": np.loadtxt(path)},
    ".prj": _opened(pyproj.CRS),
    ".json": _opened(json.loads),
    ".xml": _opened(ElementTree.fromstring),
}


def arrays_in(folder):
    """Each field, band or column of the files in `folder`, by file and name. Hidden ones aside."""
    found = {}
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        if path.is_file() and not any(part.startswith(".") for part in name.parts):
            for field, values in READERS[path.suffix](path).items():
                values = np.asarray(values)
                found[f"{name.as_posix()} {field}"] = values.astype(
                    str if values.dtype == object else values.dtype
                )
    return found
