"""Planes as a PolSARpro folder, which SNAP and GDAL open too."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import rasterio

from geolearn.io.radar.headers import PLACING_KEYS, TRANSFORM_KEY, entries_in
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import SOFTWARE
from geolearn.io.rasters.grids import Gcps
from geolearn.io.rasters.opening import quiet_gdal
from geolearn.io.scratch import scratch_folder
from geolearn.structures import Grid

log = logging.getLogger(__name__)

# Takes a row, a column, and each plane [h, w] by its name.
WriteBlock = Callable[[int, int, Mapping[str, np.ndarray]], None]


@contextmanager
def matrix_folder(
    folder: Path, names: Sequence[str], grid: Grid, gcps: Gcps = ([], None), origin: str = ""
) -> Iterator[WriteBlock]:
    """Write float32 planes with their headers and `config.txt`. Gaps become zero, as there."""
    config = {
        "Nrow": grid.height,
        "Ncol": grid.width,
        "PolarCase": "monostatic",
        "PolarType": "full",
    }
    (folder / "config.txt").write_text("---------\n".join(f"{k}\n{v}\n" for k, v in config.items()))
    entries = {
        "description": f"{{{SOFTWARE} {origin}}}",
        "samples": grid.width,
        "lines": grid.height,
        "bands": 1,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4,
        "interleave": "bsq",
        "byte order": 0,
    } | (_grid_entries(folder, grid) if grids.is_placed(grid) else _point_entries(gcps))
    for name in names:
        lines = [f"{key} = {value}" for key, value in entries.items()]
        header = "\n".join(["ENVI", *lines, f"band names = {{{name}}}", ""])
        (folder / f"{name}.bin.hdr").write_text(header, encoding="utf-8")
    with ExitStack() as stack:
        files = {name: stack.enter_context((folder / f"{name}.bin").open("wb")) for name in names}

        def write(row: int, column: int, planes: Mapping[str, np.ndarray]) -> None:
            for name, file in files.items():
                for number, line in enumerate(np.nan_to_num(planes[name]).astype("<f4"), row):
                    file.seek(4 * (number * grid.width + column))
                    file.write(line.tobytes())

        yield write


def is_own_matrix(folder: Path, plane: str, origin: str) -> bool:
    """Whether `matrix_folder` wrote that plane there, with that word for its `origin`."""
    header = folder / f"{plane}.bin.hdr"
    return header.is_file() and entries_in(header).get("description") == f"{{{SOFTWARE} {origin}}}"


def _grid_entries(folder: Path, grid: Grid) -> dict[str, str]:
    a, b, _, d, e, _ = grid.transform
    if b or d or not a > 0 > e:
        log.warning(
            "An ENVI header cannot hold this rotated or mirrored grid. geolearn will find it "
            "there, but other tools will show the planes without a place."
        )
        crs = {"coordinate system string": f"{{{grid.crs}}}"} if grid.crs else {}
        return {TRANSFORM_KEY: f"{{{', '.join(map(str, grid.transform))}}}"} | crs
    # As GDAL writes them for a stand-in.
    profile = {"height": 1, "width": 2, "count": 1, "dtype": "uint8", "crs": grid.crs}
    with quiet_gdal(folder), scratch_folder() as scratch:
        path = scratch / "plane.img"
        rasterio.open(path, "w", driver="ENVI", transform=grids.affine(grid), **profile).close()
        entries = entries_in(path.with_suffix(".hdr"))
    return {key: entries[key] for key in PLACING_KEYS if key in entries}


def _point_entries(gcps: Gcps) -> dict[str, str]:
    """ENVI counts pixels from 1, and wants latitude and longitude."""
    points, crs = gcps
    if not (points and crs):
        return {}
    places = grids.reprojected(np.array([[p.x, p.y] for p in points]), crs.to_wkt(), "EPSG:4326")
    rows = (f"{p.col + 1}, {p.row + 1}, {y}, {x}" for p, (x, y) in zip(points, places, strict=True))
    return {"geo points": "{\n" + ",\n".join(rows) + "}"}
