"""Class maps as GeoTIFFs that a GIS shows with their colours and names."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import DTypeLike

from geolearn.io.atomic import write_text
from geolearn.io.rasters.file import SOFTWARE
from geolearn.io.rasters.grids import Gcps
from geolearn.io.rasters.writer import add_overviews, new_geotiff, sidecar_of
from geolearn.structures import Grid

# Takes a row, a column, class indices [h, w] with -1 for none, and confidences [h, w] in 0..1.
WriteCell = Callable[[int, int, np.ndarray, np.ndarray], None]
CLASS_BANDS = ("class", "confidence")
_PROBABILITY_STEPS = 10_000


@dataclass(frozen=True)
class Legend:
    """Each class's code, name and colour as #rrggbb; `nodata` is no class's code."""

    codes: Sequence[int]
    names: Sequence[str]
    colors: Sequence[str]
    nodata: int


@contextmanager
def class_raster(
    path: Path, grid: Grid, legend: Legend, gcps: Gcps | None = None
) -> Iterator[WriteCell]:
    """Write, whole or not at all, a band of codes and a band of confidence in percent."""
    table = np.array([*legend.codes, legend.nodata], np.int64)
    types = np.uint8, np.uint16, np.int32, np.int64
    table = table.astype(next(t for t in types if (table.astype(t) == table).all()))
    with legend_raster(path, grid, CLASS_BANDS, table.dtype, legend, gcps) as data:
        data.scales = 1, 0.01

        def write(row: int, column: int, classes: np.ndarray, confidence: np.ndarray) -> None:
            percent = (100 * confidence).round().clip(1, 100).astype(table.dtype)
            bands = np.stack([table[classes], np.where(classes < 0, table[-1], percent)])
            data.write(
                bands, window=((row, row + len(classes)), (column, column + classes.shape[1]))
            )

        yield write


def probabilities_beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}_probabilities{path.suffix}")


@contextmanager
def probability_raster(
    path: Path, grid: Grid, bands: Sequence[str], gcps: Gcps | None = None
) -> Iterator[Callable[[int, int, np.ndarray], None]]:
    """Yields what takes a row, a column and probabilities [K, h, w], all zero for none."""
    nodata = np.iinfo(np.uint16).max
    with new_geotiff(path, grid, bands, np.uint16, nodata, gcps) as data:
        data.scales = [1 / _PROBABILITY_STEPS] * len(bands)
        data.update_tags(TIFFTAG_SOFTWARE=SOFTWARE)

        def write(row: int, column: int, chances: np.ndarray) -> None:
            steps = np.where(chances.any(axis=0), (_PROBABILITY_STEPS * chances).round(), nodata)
            ends = row + chances.shape[1], column + chances.shape[2]
            data.write(steps.astype(np.uint16), window=((row, ends[0]), (column, ends[1])))

        yield write
        add_overviews(data)


@contextmanager
def legend_raster(
    path: Path,
    grid: Grid,
    bands: Sequence[str],
    dtype: DTypeLike,
    legend: Legend,
    gcps: Gcps | None = None,
) -> Iterator[Any]:
    """Yields a new GeoTIFF whose first band is to hold the legend's codes."""
    with new_geotiff(path, grid, bands, dtype, legend.nodata, gcps) as data:
        if np.dtype(dtype).kind == "u":
            colors = [tuple(bytes.fromhex(f"{color[1:]}ff")) for color in legend.colors]
            data.write_colormap(1, dict(zip(legend.codes, colors, strict=True)))
        data.update_tags(TIFFTAG_SOFTWARE=SOFTWARE)
        names = zip(legend.codes, legend.names, strict=True)
        data.update_tags(1, **{f"CLASS_{code}": name for code, name in names})
        yield data
        add_overviews(data)
    write_text(sidecar_of(path), _with_names(sidecar_of(path), legend))


def _with_names(sidecar: Path, legend: Legend) -> str:
    """GDAL's sidecar with the class names, which is where QGIS and ArcGIS look for them."""
    root = ElementTree.Element("PAMDataset")
    if sidecar.exists():
        root.extend(ElementTree.parse(sidecar).findall("SRS"))
    band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
    printable = (re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", name) for name in legend.names)
    names = dict(zip(legend.codes, printable, strict=True))
    if min(names) >= 0 and max(names) < 2**16:
        categories = ElementTree.SubElement(band, "CategoryNames")
        for code in range(max(names) + 1):
            ElementTree.SubElement(categories, "Category").text = names.get(code, "")
    table = ElementTree.SubElement(band, "GDALRasterAttributeTable", tableType="thematic")
    # GDAL's numbers for each column's type and use.
    columns = ("Value", 0, 5), ("Class", 2, 2), ("Red", 0, 6), ("Green", 0, 7), ("Blue", 0, 8)
    for index, column in enumerate(columns):
        field = ElementTree.SubElement(table, "FieldDefn", index=str(index))
        for tag, value in zip(("Name", "Type", "Usage"), column, strict=True):
            ElementTree.SubElement(field, tag).text = str(value)
    for index, ((code, name), color) in enumerate(zip(names.items(), legend.colors, strict=True)):
        row = ElementTree.SubElement(table, "Row", index=str(index))
        for cell in (code, name, *bytes.fromhex(color[1:])):
            ElementTree.SubElement(row, "F").text = str(cell)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"
