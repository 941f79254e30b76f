"""Closed meshes from OFF, PLY, OBJ and STL files, and any mesh to PLY or OBJ."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from geolearn.errors import UserError
from geolearn.io.atomic import atomic_path
from geolearn.io.crs import warn_of_foreign_prj, write_prj
from geolearn.io.paths import FileKind, check_target, find_files, reading
from geolearn.io.points.file import ReadOptions
from geolearn.io.points.ply import PlyFile
from geolearn.io.surfaces.ply_writer import write_ply_parts
from geolearn.io.surfaces.polygons import parse_obj, parse_off
from geolearn.io.text import read_whole
from geolearn.structures import Mesh

WRITTEN = (".ply", ".obj")
_READ, _KNOWN = (".off", ".stl", *WRITTEN), "OFF, PLY, OBJ or STL"
_TEXT_PARSERS = {"off": parse_off, "obj": parse_obj}


def find_mesh_files(spec: str | Sequence[str]) -> list[Path]:
    def select(paths: list[Path]) -> list[Path]:
        return [path for path in paths if path.suffix.lower() in _READ]

    return find_files(spec, FileKind("mesh", _KNOWN, ".off", select))


def read_closed_mesh(path: Path) -> Mesh:
    """The triangles of a file, with equal vertices merged. Refuses a mesh that has a border."""
    if path.suffix.lower() not in _READ:
        raise UserError(f"{path} is no mesh. Give a closed mesh as {_KNOWN}.")
    mesh = _one_sided(welded(_parsed(path)))
    if not len(mesh.faces):
        raise UserError(
            f"{path} has no faces. Training needs closed meshes, and scans them itself."
        )
    if borders := int((np.unique(mesh.edge_keys(), return_counts=True)[1] % 2).sum()):
        raise UserError(
            f"{path} is an open mesh: {borders:,} of its edges lie on a border, so it has no "
            "inside to learn. Close its holes, or leave it out."
        )
    return mesh


def welded(mesh: Mesh) -> Mesh:
    """With equal vertices as one, no unused ones, and no face that has a vertex twice."""
    used, faces = np.unique(mesh.faces, return_inverse=True)
    vertices, merged = np.unique(mesh.vertices[used] + 0.0, axis=0, return_inverse=True)
    faces = merged.ravel()[faces].reshape(-1, 3)
    return Mesh(vertices, faces[(faces != faces[:, [1, 2, 0]]).all(axis=1)])


def check_mesh_output(source: Path, output: Path) -> None:
    check_target(source, output)
    if output.suffix.lower() not in WRITTEN:
        raise UserError(f"The name {output} asks for no format of meshes. Choose .ply or .obj.")


def write_mesh(path: Path, mesh: Mesh, crs: CRS | None = None) -> None:
    """As PLY or OBJ, by the suffix. Neither loses a digit, which map coordinates need."""
    if path.suffix.lower() != ".obj":
        write_ply_parts(path, [(mesh.vertices, mesh.faces)], crs)
        return
    with atomic_path(path) as draft, draft.open("wb") as file:
        np.savetxt(file, mesh.vertices, "v %.17g %.17g %.17g")
        np.savetxt(file, mesh.faces + 1, "f %d %d %d")
    if crs:
        write_prj(path, crs)
    else:
        warn_of_foreign_prj(path)


def _parsed(path: Path) -> Mesh:
    kind = path.suffix.lower()[1:]
    try:
        if kind in _TEXT_PARSERS:
            mesh = _TEXT_PARSERS[kind](_filled_lines(path))
        else:
            mesh = _by_trimesh(path, kind)
    except UserError:
        raise
    except Exception as error:  # Each format's parser fails in its own way.
        raise UserError(
            f"{path} is truncated or damaged, or is no {kind.upper()} mesh. "
            "Copy it again, or export it as triangles."
        ) from error
    if not np.isfinite(mesh.vertices).all():
        raise UserError(f"{path} has vertices without finite coordinates. Export it again.")
    return mesh


def _by_trimesh(path: Path, kind: str) -> Mesh:
    import trimesh

    with reading(path):
        content = path.read_bytes()
    if kind == "ply":
        is_text = PlyFile(path, ReadOptions()).is_text  # It refuses a file that ends early.
    else:
        is_text = b"vertex" in content[80:2000].replace(b"\0", b"").lower()
        size = 84 + 50 * int.from_bytes(content[80:84], "little")
        if not is_text and len(content) < size:
            raise ValueError("it ends early")
        content = content[:size]
    if is_text:
        content = "\n".join([*_filled_lines(path), ""]).encode("ascii", "replace")
    found: Any = trimesh.load(
        io.BytesIO(content), kind, force="mesh", process=False, skip_materials=True
    )
    return Mesh(np.array(found.vertices, np.float64), np.array(found.faces).reshape(-1, 3))


def _filled_lines(path: Path) -> list[str]:
    lines = (" ".join(line.split("#")[0].split()) for line in read_whole(path).split("\n"))
    return list(filter(None, lines))


def _one_sided(mesh: Mesh) -> Mesh:
    """Some programs write every face twice, once for each side."""
    _, first, counts = np.unique(np.sort(mesh.faces), axis=0, return_index=True, return_counts=True)
    return mesh if (counts % 2).any() else Mesh(mesh.vertices, mesh.faces[first])
