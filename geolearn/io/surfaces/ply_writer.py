"""Meshes as binary PLY, from parts, so that none need be in memory whole."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from pyproj import CRS

from geolearn.io.atomic import atomic_path
from geolearn.io.crs import crs_in_one_line, warn_of_foreign_prj, write_prj


def write_ply_parts(
    path: Path, parts: Iterable[tuple[np.ndarray, np.ndarray]], crs: CRS | None
) -> None:
    """Each part has vertices [V, 3] and faces [F, 3], which count the vertices of all parts."""
    with atomic_path(path) as draft:
        # The header comes first, and must give the counts.
        waiting, counts = [draft.with_suffix(own) for own in (".vertices", ".faces")], [0, 0]
        with waiting[0].open("w+b") as vertex_file, waiting[1].open("w+b") as face_file:
            for vertices, faces in parts:
                records = np.empty(len(faces), [("count", "u1"), ("vertices", "<i4", 3)])
                records["count"], records["vertices"] = 3, faces
                vertex_file.write(vertices.astype("<f8").tobytes())
                face_file.write(records.tobytes())
                counts = [counts[0] + len(vertices), counts[1] + len(faces)]
            with draft.open("wb") as file:
                file.write(_header(counts[0], counts[1], crs))
                for own in (vertex_file, face_file):
                    own.seek(0)
                    shutil.copyfileobj(own, file)
    if crs:
        write_prj(path, crs)
    else:
        warn_of_foreign_prj(path)


def _header(vertices: int, faces: int, crs: CRS | None) -> bytes:
    lines = [
        "ply",
        "format binary_little_endian 1.0",
        *([f"comment crs {crs_in_one_line(crs)}"] if crs else []),
        f"element vertex {vertices}",
        *(f"property double {axis}" for axis in "xyz"),
        f"element face {faces}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    return "\n".join(lines).encode()
