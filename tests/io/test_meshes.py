import re

import numpy as np
import pytest
import trimesh
from solids import peer, ring

from geolearn.errors import UserError
from geolearn.io.surfaces.meshes import read_closed_mesh, write_mesh
from geolearn.solvers.surfaces.metrics import volume_iou
from geolearn.structures import Mesh

CORNERS = "".join(f"{x} {y} {z}\n" for x in (0, 1) for y in (0, 2) for z in (0, 3))
QUADS = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
OFF = "OFF\n8 6 0\n" + CORNERS + "".join("4 {} {} {} {}\n".format(*quad) for quad in QUADS)
OBJ = "mtllib none.mtl\nvn 0 0 1\n" + "".join(f"v {line}\n" for line in CORNERS.splitlines())
OBJ += "".join(f"g {q[0]}\nusemtl m\nf {' '.join(f'{v + 1}//1' for v in q)}\n" for q in QUADS)


@pytest.mark.parametrize("kind", ["off", "ply", "obj", "stl", "stl_ascii"])
def test_a_peers_files_are_read(tmp_path, kind):
    path = tmp_path / f"ring.{kind[:3].upper()}"
    content = peer(ring()).export(file_type=kind)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    found = peer(read_closed_mesh(path))
    assert found.is_watertight and found.volume == pytest.approx(peer(ring()).volume)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plain.off", OFF.encode()),
        ("modelnet.off", OFF.replace("OFF\n", "OFF").encode()),
        ("windows.off", f"# café\n{OFF}".replace("\n", "\r\n").encode("utf-16")),
        (
            "relative.obj",
            (re.sub(r"(\d)//1", lambda m: str(int(m[1]) - 9), OBJ) + "v 9 9 9").encode(),
        ),
        ("mixed.off", OFF.replace("8 6", "8 7").replace("4 0 1 3 2", "3 0 1 3\n3 0 3 2").encode()),
        ("groups.obj", OBJ.replace(" ", "\t").encode("utf-8-sig")),
    ],
)
def test_text_as_people_save_it(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert peer(read_closed_mesh(tmp_path / name)).volume == pytest.approx(6)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (OFF.replace("8 6", "8 5")[:-10], "open mesh: 4 of its edges"),
        (OFF[:40], "damaged"),
        (OFF[:-10], "truncated"),
        (OFF.replace("4 0 1", "4 0 11"), "damaged"),
        (OFF.replace("1 2 3\n", "1 2 nan\n"), "finite"),
        ("", "damaged"),
    ],
)
def test_bad_meshes_are_refused(tmp_path, content, words):
    (tmp_path / "bad.off").write_text(content)
    with pytest.raises(UserError, match=f"bad.off.*{words}"):
        read_closed_mesh(tmp_path / "bad.off")


@pytest.mark.parametrize("name", ["mesh.ply", "mesh.obj"])
def test_written_map_coordinates_lose_no_digit(tmp_path, name):
    mesh = Mesh(ring().vertices + np.array([7e5, 6.6e6, 100]), ring().faces)
    write_mesh(tmp_path / name, mesh)
    found = trimesh.load(tmp_path / name, process=False)
    np.testing.assert_array_equal(found.triangles, mesh.vertices[mesh.faces])


@pytest.mark.parametrize("kind", ["ply", "stl"])
def test_truncated_binary_files_are_refused(tmp_path, kind):
    (tmp_path / f"cut.{kind}").write_bytes(peer(ring()).export(file_type=kind)[:-200])
    with pytest.raises(UserError, match="truncated"):
        read_closed_mesh(tmp_path / f"cut.{kind}")


def test_a_mesh_with_both_sides_of_each_face_has_an_inside(tmp_path):
    faces = ring().faces
    write_mesh(tmp_path / "both.obj", Mesh(ring().vertices, np.vstack([faces, faces[:, ::-1]])))
    assert volume_iou(read_closed_mesh(tmp_path / "both.obj"), ring(), 2000) == 1
