"""Closed meshes from OFF, PLY, OBJ and STL files, and any mesh to PLY or OBJ."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pyproj import CRS

from geolearn.errors import UserError
from geolearn.io.atomic import atomic_path
from geolearn.io.crs import crs_in_one_line, write_prj
from geolearn.io.paths import FileKind, check_target, find_files, reading
from geolearn.io.text import read_whole
from geolearn.structures import Mesh

WRITTEN = (".ply", ".obj")
_READ, _KNOWN = (".off", ".stl", *WRITTEN), "OFF, PLY, OBJ or STL"


def find_mesh_files(spec: str | Sequence[str]) -> list[Path]:
    def select(paths: list[Path]) -> list[Path]:
        return [path for path in paths if path.suffix.lower() in _READ]

    return find_files(spec, FileKind("mesh", _KNOWN, ".off", select))


def read_closed_mesh(path: Path) -> Mesh:
    """The triangles of a file, with equal vertices merged. Refuses a mesh that has a border."""
    if path.suffix.lower() not in _READ:
        raise UserError(f"{path} is no mesh. Give a closed mesh as {_KNOWN}.")
    mesh = welded(_parsed(path))
    if not len(mesh.faces):
        raise UserError(f"{path} has no faces. Training needs closed meshes, and scans them itself.")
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
    is_obj = path.suffix.lower() == ".obj"
    with atomic_path(path) as draft, draft.open("wb") as file:
        if is_obj:
            np.savetxt(file, mesh.vertices, "v %.17g %.17g %.17g")
            np.savetxt(file, mesh.faces + 1, "f %d %d %d")
        else:
            file.writelines(_ply_parts(mesh, crs))
    if crs:
        write_prj(path, crs)


def _ply_parts(mesh: Mesh, crs: CRS | None) -> list[bytes]:
    header = [
        "ply",
        "format binary_little_endian 1.0",
        *([f"comment crs {crs_in_one_line(crs)}"] if crs else []),
        f"element vertex {len(mesh.vertices)}",
        *(f"property double {axis}" for axis in "xyz"),
        f"element face {len(mesh.faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    faces = np.empty(len(mesh.faces), [("count", "u1"), ("vertices", "<i4", 3)])
    faces["count"], faces["vertices"] = 3, mesh.faces
    return ["\n".join(header).encode(), mesh.vertices.astype("<f8").tobytes(), faces.tobytes()]


def _parsed(path: Path) -> Mesh:
    import trimesh

    kind, content = path.suffix.lower()[1:], _content(path)
    try:
        found = trimesh.load(
            io.BytesIO(content), kind, force="mesh", process=False, skip_materials=True
        )
        mesh = Mesh(np.array(found.vertices, np.float64), np.array(found.faces).reshape(-1, 3))
    except Exception as error:  # Each format's parser fails in its own way.
        raise UserError(
            f"{path} is damaged, or is no {kind.upper()} mesh. Copy or export it again."
        ) from error
    if not np.isfinite(mesh.vertices).all():
        raise UserError(f"{path} has vertices without finite coordinates. Export it again.")
    return mesh


def _content(path: Path) -> bytes:
    """A binary file as it is, and text in the plainest form."""
    with reading(path):
        content = path.read_bytes()
    binary_ply = content.startswith(b"ply") and b"format binary" in content[:1000]
    if binary_ply or len(content) == 84 + 50 * int.from_bytes(content[80:84], "little"):
        return content
    if path.suffix.lower() == ".stl" and b"facet" not in content.replace(b"\0", b"").lower():
        return content
    lines = (" ".join(line.split("#")[0].split()) for line in read_whole(path).split("\n"))
    # Only the shape counts, so nothing is looked for beside the file.
    text = "".join(f"{s}\n" for s in lines if s and not s.startswith(("mtllib", "usemtl")))
    # ModelNet has the counts on the first line.
    return re.sub(r"\A(\w*OFF) ?(?=\d)", r"\1\n", text).encode("ascii", "replace")
