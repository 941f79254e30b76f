"""Each point's plane in a copy of its file, and a table of the planes beside that."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from geolearn.data.points.reader import PointReader, plane_table_of
from geolearn.io import points as point_io
from geolearn.io.atomic import atomic_path
from geolearn.io.paths import check_target, reading, refuse_to_lose
from geolearn.io.points.columns import file_column
from geolearn.io.points.formats import open_points
from geolearn.structures import Piece, PlaneSet, PointTile

_COLUMNS = {
    "plane": "%d",
    "points": "%d",
    **dict.fromkeys(("x", "y", "z"), "%.12g"),
    **dict.fromkeys(("normal_x", "normal_y", "normal_z"), "%.6f"),
    **dict.fromkeys(("slope", "aspect"), "%.2f"),
    "rms": "%.6f",
}
_HEADER = ",".join(_COLUMNS)


class PlaneWriter:
    """Writes a `plane` id from 0, or -1 for none, and `plane_distance` in metres.

    The table, `NAME_planes.csv`, has each plane's centroid in the file's own coordinates; its
    normal; its slope and the compass direction that it faces, in degrees; and the root mean square
    of its points' distances.
    """

    def __init__(self, reader: PointReader) -> None:
        self.options = reader.options

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, PlaneSet]]) -> str:
        table = plane_table_of(output)
        check_target(source, table)
        _keep_other_table(table)
        count = point_io.count_points(source, self.options)
        ids, distances = file_column(count, -1, np.int32), file_column(count, np.nan, np.float32)
        normals, noises, total = [np.zeros((0, 3))], [], 0
        for piece, found in results:
            tile: PointTile = piece.context
            on_plane = tile.core & (found.plane_of_point >= 0)
            own, local = np.unique(found.plane_of_point[on_plane], return_inverse=True)
            ids[tile.rows[on_plane]] = total + local
            distances[tile.rows[on_plane]] = found.distances[on_plane]
            normals.append(found.planes[own, :3])
            noises += [found.noise] * (len(own) > 0)
            total += len(own)
        sums = self._sums(source, ids, distances, total)
        with atomic_path(table) as draft:
            rows, formats = _rows(sums, np.concatenate(normals)), list(_COLUMNS.values())
            np.savetxt(draft, rows, formats, ",", header=_HEADER, comments="")
            fields = {"plane": ids, "plane_distance": distances}
            point_io.write_points(source, output, fields, self.options)
        if not total:
            return f"none of the {count:,} points lies on a plane"
        placed, squares = int(sums[:, 0].sum()), sums[:, 4].sum()
        return (
            f"{placed:,} of {count:,} points on {total:,} planes, {np.sqrt(squares / placed):.3g} "
            f"m from them, with solver.noise={np.median(noises):.2g}; the planes in {table}"
        )

    def _sums(self, source: Path, ids: np.ndarray, distances: np.ndarray, total: int) -> np.ndarray:
        """[K, 5] over each plane's points: of one, of the coordinates and of squared distances."""
        sums, start = np.zeros((total, 5)), 0
        with open_points(source, self.options) as file:
            for xyz in map(file.coordinates, file.chunks(file.axes) if total else ()):
                rows = slice(start, start := start + len(xyz))
                terms = np.column_stack([np.ones(len(xyz)), xyz, distances[rows] ** 2])
                np.add.at(sums, ids[rows][ids[rows] >= 0], terms[ids[rows] >= 0])
        return sums


def _rows(sums: np.ndarray, normals: np.ndarray) -> np.ndarray:
    sizes, means = sums[:, 0], sums[:, 1:] / sums[:, :1]
    east, north, up = normals.T
    angles = np.degrees([np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)]) % 360
    return np.column_stack(
        [np.arange(len(sizes)), sizes, means[:, :3], normals, *angles, np.sqrt(means[:, 3])]
    )


def _keep_other_table(path: Path) -> None:
    if path.is_file():
        with reading(path), path.open("rb") as file:
            if file.readline(200).strip() != _HEADER.encode():
                refuse_to_lose(path, "table of planes")
