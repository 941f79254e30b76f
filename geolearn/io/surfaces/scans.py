"""Points with their sensor positions, from an NPZ file or any point file."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS

from geolearn.errors import UserError, listed
from geolearn.io.crs import ToMetres, looks_like_degrees
from geolearn.io.paths import FileKind, find_files
from geolearn.io.points.file import PointFile, ReadOptions
from geolearn.io.points.formats import open_points
from geolearn.io.points.names import find_fields
from geolearn.io.points.paths import point_files_among
from geolearn.io.points.pcd import PcdFile
from geolearn.io.points.tiles import frame_of
from geolearn.io.surfaces.npz import NpzFile
from geolearn.io.text import number_in
from geolearn.structures import Mesh

log = logging.getLogger(__name__)

_VECTORS = ("sensor_position", "sensor_positions", "sensor_pos", "sensors", "sensor", "viewpoint")
_OWNERS = (*_VECTORS, "scanner", "scanner_position", "origin", "camera", "cam", "vp", "s")
_SPELLINGS = [spelling for own in _OWNERS for spelling in (own + "_{}", "{}_" + own)]
# Times as far from the middle as nearly all the others.
_STRAY = 100


@dataclass(frozen=True, eq=False)
class Placement:
    """The way back from a scan's points to its file's coordinates, of which `sample` has some."""

    crs: CRS | None
    to_metres: ToMetres | None
    sample: np.ndarray

    def restored(self, mesh: Mesh) -> Mesh:
        if self.to_metres is None:
            return mesh
        # Over a scan, any projection is so nearly linear that one slope serves Newton's method.
        centre, steps = np.median(self.sample, axis=0), np.full(3, 1e-3)
        slope = self.to_metres(centre + np.diag(steps)) - self.to_metres(centre[None])
        back = np.linalg.inv(slope / steps[:, None])
        vertices = np.tile(centre, (len(mesh.vertices), 1))
        for _ in range(8):
            vertices += (mesh.vertices - self.to_metres(vertices)) @ back
        return Mesh(vertices, mesh.faces)


def find_scan_files(spec: str | Sequence[str]) -> list[Path]:
    def select(paths: list[Path]) -> list[Path]:
        return sorted([*point_files_among(paths), *filter(_is_npz, paths)])

    return find_files(spec, FileKind("scan", "NPZ, LAS, LAZ, PLY, PCD or text", ".npz", select))


def read_scan(
    path: Path,
    options: ReadOptions,
    *,
    sensor_fields: Sequence[str] | None,
    sensor_position: Sequence[float] | None,
    max_points: int,
) -> tuple[np.ndarray, np.ndarray, Placement]:
    """Points and their sensors, float64 [N, 3] each, in one unit along all axes.

    `sensor_position` serves the points that have none of their own. Others have NaN.
    """
    with _opened(path, options) as file:
        fields = _sensor_fields(file, sensor_fields)
        if not fields:
            sensor_position = sensor_position or _viewpoint(file)
        if not fields and sensor_position is None:
            raise UserError(
                f"{path} has no sensor positions: no sensor_position, and no sensor_x, sensor_y "
                f"and sensor_z among {listed(file.names)}. Name its fields in data.sensor_fields, "
                "or give one position for all points as data.sensor_position=[x,y,z]."
            )
        points, sensors = np.hsplit(_rows(file, fields, max_points), 2)
        unknown = ~np.isfinite(sensors).all(axis=1)
        if sensor_position is not None:
            sensors[unknown] = sensor_position
            if not unknown.all():
                log.info("%s has sensor positions, which come before data.sensor_position.", path)
        elif len(points) and (unknown | (sensors == points).all(axis=1)).all():
            raise UserError(
                f"{path} has no sensor positions in {', '.join(fields)}: they are missing, or the "
                "points themselves. Export it with them."
            )
        sample = points[:: len(points) // 10_000 + 1].copy()
        if not len(points) or not (file.crs or looks_like_degrees(sample)):
            return points, sensors, Placement(None, None, sample)
        to_metres = frame_of(file, sample)
        return to_metres(points), to_metres(sensors), Placement(file.crs, to_metres, sample)


def _is_npz(path: Path) -> bool:
    return path.suffix.lower() == ".npz"


def _opened(path: Path, options: ReadOptions) -> AbstractContextManager[PointFile]:
    return nullcontext(NpzFile(path, options)) if _is_npz(path) else open_points(path, options)


def _sensor_fields(file: PointFile, given: Sequence[str] | None) -> list[str]:
    if given:
        if found := find_fields(file.names, [[name] for name in given]):
            return found
        raise UserError(
            f"{file.path} lacks some of {', '.join(given)}; it has {listed(file.names)}. "
            "Correct data.sensor_fields."
        )
    names = [name for name in file.names if name not in file.axes]
    for spelling in _SPELLINGS:
        if found := find_fields(names, [[spelling.format(axis)] for axis in "xyz"]):
            return found
    return find_fields(names, [_VECTORS])


def _viewpoint(file: PointFile) -> list[float] | None:
    """That of a PCD header, unless it is the origin, which programs write for none."""
    words = file.header.get("VIEWPOINT", []) if isinstance(file, PcdFile) else []
    position = [number_in(word, ".") or 0 for word in words[:3]]
    return position if len(position) == 3 and any(position) else None


def _rows(file: PointFile, fields: list[str], max_points: int) -> np.ndarray:
    """[N, 6]: each point and its sensor."""
    rng, share = np.random.default_rng(0), max_points / max(file.count, 1)
    if share < 1:
        log.warning(
            "%s has %s points, of which about %s are used. Raise data.max_points for more.",
            *(file.path, f"{file.count:,}", f"{max_points:,}"),
        )
    parts = [np.zeros((0, 6))]
    for chunk in file.chunks([*file.axes, *fields]) if file.count else ():
        points = file.coordinates(chunk)
        columns = [chunk[name] for name in fields] or [np.full(points.shape, np.nan)]
        sensors = np.column_stack(columns)
        if sensors.shape != points.shape or sensors.dtype.kind not in "fiu":
            raise UserError(
                f"{file.path} has no three numbers for each point in {', '.join(fields)}. "
                "Name the sensor's x, y and z in data.sensor_fields."
            )
        parts.append(np.hstack([points, sensors])[rng.random(len(points)) < share])
    rows = np.concatenate(parts)
    kept = rows[np.isfinite(rows[:, :3]).all(axis=1)]
    if len(kept):
        reach = abs(kept[:, :3] - np.median(kept[:, :3], axis=0)).max(axis=1)
        kept = kept[reach <= _STRAY * (np.quantile(reach, 0.95, method="lower") or np.inf)]
    if lost := len(rows) - len(kept):
        log.warning("%s: leaving out %s points that are not finite or far astray.", file.path, lost)
    return kept
