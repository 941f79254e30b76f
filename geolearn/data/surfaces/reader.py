"""Scans as pieces."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geolearn.data.points.reader import PointFileSettings
from geolearn.data.reader import Source
from geolearn.errors import UserError, require_positive
from geolearn.io.paths import is_one_file, pair_with_outputs
from geolearn.io.points import sidecars
from geolearn.io.surfaces.meshes import WRITTEN, check_mesh_output
from geolearn.io.surfaces.scans import find_scan_files, read_scan
from geolearn.solvers.surfaces.spread import require_volume
from geolearn.structures import Piece, SensedPoints

log = logging.getLogger(__name__)

# In extents of the scan.
_FAR = 1000


@dataclass(frozen=True, kw_only=True)
class SightReader(PointFileSettings):
    """Reads each scan whole. A piece's structure is `SensedPoints`, and its context a `Placement`.

    Attributes:
        sensor_fields: the fields with the sensor's x, y and z, where they have no usual names.
        sensor_position: for points that have none, in the file's coordinates.
        closed: whether the scan is of an object, or else of a scene that goes on beyond it.
        max_points: larger scans are thinned at random; memory follows it.
    """

    sensor_fields: list[str] | None = None
    sensor_position: list[float] | None = None
    closed: bool = True
    max_points: int = 1_200_000

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(max_points=self.max_points)
        position = self.sensor_position
        if position is not None and not (len(position) == 3 and np.isfinite(position).all()):
            raise ValueError(f"sensor_position must be [x, y, z], not {position}")

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        jobs = pair_with_outputs(
            find_scan_files(input),
            output,
            single=is_one_file(input),
            names_file=output.suffix.lower() in WRITTEN,
            name=lambda source: f"{source.stem}.ply",
        )
        for source, target in jobs:
            check_mesh_output(source, target)
        return jobs

    def inputs_of(self, path: Path) -> Source:
        return Source((path, *sidecars(path)), {})

    def pieces(self, path: Path) -> Iterator[Piece]:
        points, sensors, placement = read_scan(
            path,
            self.options,
            sensor_fields=self.sensor_fields,
            sensor_position=self.sensor_position,
            max_points=self.max_points,
        )
        try:
            require_volume(points)
        except ValueError as error:
            raise UserError(f"{path}: {error}. Give a scan of a solid object.") from error
        self._warn_of_odd_sensors(path, points, sensors[np.isfinite(sensors).all(axis=1)])
        yield Piece(SensedPoints(points, sensors, self.closed), placement)

    def _warn_of_odd_sensors(self, path: Path, points: np.ndarray, sensors: np.ndarray) -> None:
        low, high = np.quantile(points[:: len(points) // 10_000 + 1], [0.01, 0.99], axis=0)
        if self.closed and 2 * ((low < sensors) & (sensors < high)).all(axis=1).sum() > len(
            sensors
        ):
            log.warning(
                "%s was scanned from within. If it is a scene, set data.closed=false.", path
            )
        if 2 * (abs(sensors - low).max(axis=1) > _FAR * (high - low).max()).sum() > len(sensors):
            log.warning("%s: its sensors are very far off. Are they in its points' frame?", path)
