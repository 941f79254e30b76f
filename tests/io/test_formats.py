"""PLY and PCD against their public readers, and what holds between all formats."""

import laspy
import numpy as np
import pandas as pd
import pypcd4
import pytest
from plyfile import PlyData, PlyElement
from towns import town, write_las

from geolearn import UserError
from geolearn.io.points import ReadOptions, find_point_files, read_points, write_points
from geolearn.io.points.formats import open_points

POINTS, CODES = town(0, density=1)
NEW = {"label": CODES[::-1], "confidence": np.linspace(0, 1, len(CODES), dtype=np.float32)}
SUFFIXES = ["las", "laz", "ply", "pcd", "csv", "xyz", "pts"]


def coordinates(path):
    cloud = read_points(path)
    return cloud.origin + cloud.offsets


def saved_as(folder, suffix):
    grey = CODES.astype(np.uint16) * 9000
    colors = dict.fromkeys(("red", "green", "blue"), grey)
    source = write_las(
        folder / "source.las", POINTS, CODES, point_format=7, intensity=grey, **colors
    )
    write_points(source, folder / f"saved.{suffix}", {}, ReadOptions())
    return folder / f"saved.{suffix}"


@pytest.mark.parametrize("second", SUFFIXES)
@pytest.mark.parametrize("first", SUFFIXES)
def test_a_conversion_keeps_points_attributes_and_crs(tmp_path, first, second):
    output = tmp_path / f"out.{second}"
    write_points(saved_as(tmp_path, first), output, NEW, ReadOptions())
    np.testing.assert_allclose(coordinates(output), POINTS, rtol=0, atol=1e-4)
    found = read_points(output, ["label", "confidence", "color", "intensity"]).attributes
    assert all(np.array_equal(found[name], values) for name, values in NEW.items())
    assert np.array_equal(found["intensity"], CODES * 9000.0)
    np.testing.assert_allclose(found["color"][:, 1], CODES * 9000.0 / 65535, rtol=1e-6)
    with open_points(output, ReadOptions()) as file:
        assert file.crs.to_epsg() == 2154


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_truncated_file_is_refused_and_nothing_is_written(tmp_path, suffix):
    path = saved_as(tmp_path, suffix)
    content = path.read_bytes()
    is_text = suffix in ("csv", "xyz", "pts")
    for length in [*[2, 100, 300] * (not is_text), len(content) // 2, len(content) - 30]:
        path.write_bytes(content[:length].rstrip(b"\n") if is_text else content[:length])
        with pytest.raises(UserError, match=f"saved.{suffix} is truncated"):
            write_points(path, tmp_path / "out/a.ply", {}, ReadOptions())
        assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("encoding", [{"text": True}, {"byte_order": ">"}, {"byte_order": "<"}])
def test_a_ply_mesh_keeps_its_faces_and_comments(tmp_path, encoding):
    vertices = np.rec.fromarrays([*POINTS.T, CODES.astype("f4")], names="x,y,z,scalar_Label")
    faces = np.array([([0, 1, 2],), ([3, 4, 5, 6],)], [("vertex_indices", "O")])
    camera = np.array([(1.5, 7)], [("focal", "f4"), ("id", "u1")])
    parts = {"camera": camera, "vertex": vertices, "face": faces}
    elements = [PlyElement.describe(values, name) for name, values in parts.items()]
    PlyData(elements, comments=["by hand"], **encoding).write(tmp_path / "in.ply")
    assert np.array_equal(read_points(tmp_path / "in.ply", ["label"]).attributes["label"], CODES)

    write_points(tmp_path / "in.ply", tmp_path / "out.ply", NEW, ReadOptions())
    after = PlyData.read(tmp_path / "out.ply")
    assert after.text == ("text" in encoding) and after.comments == ["by hand"]
    assert after["vertex"].data.dtype.names == (*vertices.dtype.names, "confidence")
    assert np.array_equal(after["vertex"]["y"], POINTS[:, 1])
    assert np.array_equal(after["vertex"]["scalar_Label"], NEW["label"])
    assert after["face"]["vertex_indices"][1].tolist() == [3, 4, 5, 6]
    assert after["camera"][0].tolist() == (1.5, 7)

    (tmp_path / "in.ply").write_bytes((tmp_path / "in.ply").read_bytes()[:-10])
    with pytest.raises(UserError, match="face data ends early"):
        read_points(tmp_path / "in.ply")


@pytest.mark.parametrize("storage", ["ascii", "binary", "binary_compressed"])
def test_pcd_with_packed_colour(tmp_path, storage):
    local = (POINTS - POINTS[0]).astype(np.float32)
    packed = CODES.astype(np.uint32) << 16 | 255
    types = [np.float32] * 3 + [np.uint32, np.uint8]
    cloud = pypcd4.PointCloud.from_points(
        [*local.T, packed, CODES], (*"xyz", "rgb", "label"), types
    )
    cloud.save(tmp_path / "in.pcd", pypcd4.Encoding(storage))
    color = read_points(tmp_path / "in.pcd", ["color"]).attributes["color"]
    np.testing.assert_allclose(
        color * 255, np.column_stack([CODES, 0 * CODES, 0 * CODES + 255]), 1e-6
    )

    write_points(tmp_path / "in.pcd", tmp_path / "out.pcd", NEW, ReadOptions())
    after = pypcd4.PointCloud.from_path(tmp_path / "out.pcd")
    assert after.metadata.data.value == storage
    assert np.array_equal(after.pc_data["label"], NEW["label"])
    assert np.array_equal(after.pc_data["rgb"], packed)
    np.testing.assert_allclose(after.numpy(tuple("xyz")), local, atol=1e-6)


def test_points_without_coordinates_keep_their_rows_in_las(tmp_path):
    (tmp_path / "in.csv").write_text("x,y,z\n500,600,7\nnan,nan,nan\n530,610,8.25\n")
    write_points(tmp_path / "in.csv", tmp_path / "out.las", {}, ReadOptions())
    after = laspy.read(tmp_path / "out.las")
    assert list(after.withheld) == [0, 1, 0] and after.xyz[2].tolist() == [530, 610, 8.25]
    assert after.header.maxs.tolist() == [530, 610, 8.25] and after.header.parse_crs() is None


def test_a_folder_yields_its_point_files_alone(tmp_path):
    for name in ("b.LAZ", "a [1].laz", "._b.laz", "b.lax", "README.txt"):
        (tmp_path / name).write_text("")
    (tmp_path / "tiles.csv").write_text("tile,date\nb.laz,2021-03-04\n")
    pd.DataFrame(POINTS, columns=list("xyz")).to_csv(tmp_path / "c.csv")
    found = find_point_files([str(tmp_path), f"{tmp_path}/*.LAZ", f"{tmp_path}/a [1].laz"])
    assert [path.name for path in found] == ["a [1].laz", "b.LAZ", "c.csv"]


def test_one_real_cloud_reads_the_same_in_four_encodings(real_data):
    folder = real_data / "formats/points/cloudcompare"
    table = np.loadtxt(folder / "ahn_source.txt", skiprows=1)
    for path in folder.iterdir():
        assert np.array_equal(read_points(path, ["label"]).attributes["label"], table[:, 4])
        # CloudCompare's text PLY holds six digits.
        tolerance = 0.51 if "ascii" in path.name else 1e-3
        np.testing.assert_allclose(coordinates(path), table[:, :3], rtol=0, atol=tolerance)


def test_real_pcd_files_match_pypcd4(real_data):
    for path in [*real_data.glob("formats/points/*/*.pcd"), real_data / "tabletop/test50.pcd"]:
        cloud = pypcd4.PointCloud.from_path(path)
        xyz = cloud.numpy([name for name in cloud.fields if name.lower() in "xyz"])
        np.testing.assert_allclose(coordinates(path), xyz[np.isfinite(xyz).all(1)], 0, 1e-4)


@pytest.mark.parametrize(("suffix", "declared"), [("las", 0), ("las", 9), ("laz", 0), ("laz", 9)])
def test_a_las_header_that_counts_too_few_is_refused(tmp_path, suffix, declared):
    path = write_las(tmp_path / f"in.{suffix}", POINTS.repeat(100, axis=0), point_format=1)
    content = path.read_bytes()
    path.write_bytes(content[:107] + declared.to_bytes(4, "little") + content[111:])
    with pytest.raises(UserError, match=f"more than the {declared} points"):
        read_points(path)


def test_a_ply_header_that_counts_too_few_is_refused(tmp_path):
    path = saved_as(tmp_path, "ply")
    path.write_bytes(path.read_bytes().replace(b"vertex %d" % len(POINTS), b"vertex 9"))
    with pytest.raises(UserError, match="more than the 9 points"):
        read_points(path)


def test_long_names_and_fractional_colours_survive_in_las(tmp_path):
    names = ["r", "g", "b", "n" * 40 + "a", "n" * 40 + "b"]
    (tmp_path / "in.csv").write_text(f"x,y,z,{','.join(names)}\n500,600,7,0.5,0.25,1,8,9\n")
    write_points(tmp_path / "in.csv", tmp_path / "out.laz", {}, ReadOptions())
    after = laspy.read(tmp_path / "out.laz")
    assert [after[n][0] for n in after.point_format.extra_dimension_names] == [0.5, 0.25, 1, 8, 9]


def test_a_titled_text_cloud_is_found_beside_others(tmp_path):
    folder = tmp_path / "t[2024]"
    write_las(folder / "a.laz", POINTS)
    (folder / "b.xyz").write_text("# exported by a scanner\n500 600 7\n")
    assert [path.name for path in find_point_files(f"{folder}/*")] == ["a.laz", "b.xyz"]
