"""The benchmarks' splits, points, labels and cameras, against what their files were made from."""

import shutil

import numpy as np
import public_3d as made
import pytest
import torch
from public_3d import COLORS, corner

from geolearn import UserError, data
from geolearn.io.cameras.photographs import read_photograph
from geolearn.io.points import read_points, records
from geolearn.solvers import MapViews, Voxelize
from geolearn.solvers.views.projection import in_camera_frame, project


def opened(kind, root, photographs=False, **settings):
    module = kind(data.VoxelBatches(features=[]), str(root), **settings)
    module.preprocess = {"views": MapViews()} if photographs else {}
    return module


def titles(module):
    return [[source.name for source in module.sources(s)] for s in ("train", "val", "test")]


def first_tile(module, split, index=0):
    """Its points, and its attributes."""
    cloud = next(module.sources(split)[index].read()).context.cloud
    return cloud.origin + cloud.offsets, cloud.attributes


def cameras_of(module, split, index=0):
    return next(module.sources(split)[index].read()).structure.cameras


def pixel(camera, point):
    """With the first pixel's centre at zero, as the toolkits count."""
    return project(camera, in_camera_frame(camera, np.array([point], float), np.zeros(3)))[0] - 0.5


def test_s3dis_tests_on_the_area_of_its_fold(tmp_path):
    made.write_s3dis(tmp_path)
    fifth, first = opened(data.S3dis, tmp_path), opened(data.S3dis, tmp_path, fold=1)
    assert titles(fifth) == [
        ["Area_1_office_2", "Area_2_WC_1"],
        ["Area_1_office_1"],
        ["Area_5_hallway_6", "Area_5_office_1"],
    ]
    assert titles(first)[1] == ["Area_5_hallway_6", "Area_5_office_1"]
    assert titles(first)[2] == ["Area_1_office_1", "Area_1_office_2"]
    assert first.sources("train")[0].settings == fifth.sources("train")[1].settings  # One cache.
    with pytest.raises(UserError, match="no room of Area_3"):
        opened(data.S3dis, tmp_path, fold=3).prepare(tmp_path)


def test_a_room_is_its_objects_without_their_defects(tmp_path, caplog):
    room = made.write_room(tmp_path, 5, "office_36", seed=0)
    wall = room / "Annotations/wall_3.txt"
    lines = wall.read_bytes().splitlines(keepends=True)
    lines[5] = lines[5].replace(b" ", b"\0", 1)
    lines[-1] = lines[-1].replace(b"90.0", b"90.\x10")
    wall.write_bytes(b"".join(lines))
    shutil.copy(wall, wall.with_name("wall_3 (1).txt"))

    module = opened(data.S3dis, tmp_path, attributes=["color"])
    (points, of_wall), (found, attributes) = corner(0), first_tile(module, "test")
    np.testing.assert_allclose(found, points[:-1], atol=1e-5)
    np.testing.assert_allclose(attributes["color"] * 255, COLORS[of_wall[:-1]], atol=1e-3)
    names = [module.classes.names[label] for label in attributes["label"]]
    assert names == ["floor"] * 150 + ["clutter"] * 10 + ["wall"] * 139
    assert "wall_3.txt" in caplog.text and "line 140" in caplog.text

    wall.write_bytes(wall.read_bytes().replace(b" ", b";"))
    with pytest.raises(UserError, match=r"wall_3\.txt .* line 1 is not"):
        first_tile(module, "test")


@pytest.mark.parametrize("release", ["v1.2", "v1.2_Aligned_Version"])
def test_a_misplaced_hallway_is_turned_back_in_the_plain_release(tmp_path, release):
    room = made.write_room(tmp_path / f"Stanford3dDataset_{release}", 5, "hallway_6", seed=0)
    cloud = read_points(room, ["label"])
    walls = (cloud.origin + cloud.offsets)[cloud.attributes["label"] == 2, 0]
    np.testing.assert_allclose(walls, 3 if "Aligned" in release else 0, atol=0.05)


def test_panoramas_show_points_where_blender_would(tmp_path):
    made.write_room(tmp_path / "release", 5, "office_1", seed=0)
    level, home = np.pi / 2, tmp_path / "release"
    made.write_panorama(home, "5a", "office_1", [1, 1, 1], [level, 0, -level], "a" * 32)
    made.write_panorama(home, "5a", "office_1", [1, 1, 1], [level + np.pi / 8, 0, 0], "b" * 32)
    made.write_panorama(home, "5b", "office_1", [5.25, 5.1, 1], [level, 0, 0], "c" * 32)
    made.write_panorama(home, "5a", "office_10", [9, 9, 1], [level, 0, 0], "d" * 32)
    outside = "f62548d255d24e6983b698e34b343b60"
    made.write_panorama(home, "5a", "office_1", [9, 9, 1], [level, 0, 0], outside)

    along_x, raised, of_5b = cameras_of(opened(data.S3dis, tmp_path, True), "test").values()
    for camera in along_x, of_5b:
        np.testing.assert_allclose(pixel(camera, [3, 1, 1]), [63.5, 31.5], atol=1e-3)
        np.testing.assert_allclose(pixel(camera, [1, 3, 3]), [31.5, 15.5], atol=1e-3)
    # It looks along y, and up by an eighth of the image's height.
    np.testing.assert_allclose(pixel(raised, [1, 3, 1]), [63.5, 39.5], atol=1e-3)


def test_panoramas_that_cannot_be_used_are_refused(tmp_path):
    made.write_s3dis(tmp_path / "aligned", "Stanford3dDataset_v1.2_Aligned_Version")
    with pytest.raises(UserError, match="turned on its own"):
        titles(opened(data.S3dis, tmp_path / "aligned", True))
    root = made.write_s3dis(tmp_path / "plain")
    moved = str(shutil.move(root / "2D-3D-S", tmp_path / "elsewhere"))
    with pytest.raises(UserError, match=r"Set data\.panoramas"):
        titles(opened(data.S3dis, root, True))
    assert len(cameras_of(opened(data.S3dis, root, True, panoramas=moved), "val")) == 1
    made.write_panorama(tmp_path / "elsewhere", "1", "office_1", [0, 0], [0, 0, 0])
    with pytest.raises(UserError, match=r"_pose\.json is not JSON with three numbers"):
        titles(opened(data.S3dis, root, True, panoramas=moved))


def test_two_releases_in_one_folder_are_refused(tmp_path):
    made.write_room(tmp_path / "plain", 1, "office_1", seed=0)
    made.write_room(tmp_path / "aligned", 1, "office_1", seed=0)
    with pytest.raises(UserError, match="Area_1_office_1 twice"):
        titles(opened(data.S3dis, tmp_path))


def test_semantic3d_streams_scans_in_step_with_their_labels(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "CHUNK_POINTS", 64)
    root, attributes = made.write_semantic3d(tmp_path), ["color", "intensity"]
    module = opened(data.Semantic3d, root, attributes=attributes, tile_points=100, margin=0.0)
    assert titles(module) == [["bildstein1", "neugasse1"], ["sg27_4"], []]

    tiles, (points, of_wall) = [p.context for p in module.sources("train")[1].read()], corner(2)
    assert len(tiles) > 1
    assert sorted(row for tile in tiles for row in tile.rows[tile.core]) == list(range(300))
    for tile in tiles:
        cloud, rows = tile.cloud, tile.rows
        np.testing.assert_allclose(cloud.origin + cloud.offsets, points[rows], atol=1e-5)
        np.testing.assert_allclose(
            cloud.attributes["color"] * 255, COLORS[of_wall[rows]], atol=1e-3
        )
        assert (cloud.attributes["intensity"] == rows - 1500).all()
        assert (cloud.attributes["label"] == np.where(rows, 1 + 4 * of_wall[rows], 0)).all()

    (labels := root / "sg27_station4_intensity_rgb.labels").write_text("1\n" * 299)
    with pytest.raises(UserError, match=r"300 points, but .* has 299 labels"):
        first_tile(module, "val")
    labels.unlink()
    with pytest.raises(UserError, match=r"sg27_station4_intensity_rgb\.txt has no labels"):
        titles(opened(data.Semantic3d, root))


@pytest.mark.parametrize("release", ["las", "objects"])
def test_dales_reads_each_release(tmp_path, release):
    module = opened(data.Dales, made.write_dales(tmp_path / "dales", release).parent)
    assert titles(module) == [["5080_54435"], ["5145_54340"], ["5080_54400"]]
    (points, of_wall), (found, attributes) = corner(2), first_tile(module, "test")
    np.testing.assert_allclose(found - found[0], points - points[0], atol=1e-5)
    names = [module.classes.names[label - 1] for label in attributes["label"]]
    assert names == [("ground", "building")[kind] for kind in of_wall]


def test_kitti360_scores_weigh_points_by_a_confidence_that_no_model_sees(tmp_path):
    module = opened(data.Kitti360, made.write_kitti360(tmp_path), attributes=["color"])
    assert titles(module) == [["0000_0000000002_0000000007"], ["0003_0000000002_0000000007"], []]
    piece = next(module.sources("val")[0].read())
    assert list(piece.structure.attributes) == ["color"]
    module.load_state_dict({"feature_mean": torch.zeros(3), "feature_scale": torch.ones(3)})
    counts = module.whole_batch(type(piece)(Voxelize(size=0.5)(piece.structure), piece.context))
    totals = dict(zip(module.classes.names, counts["label_counts"].sum(0).tolist(), strict=True))
    expected = {"road": 100_000 + 50 * 250, "building": 140_000}
    assert {name: total for name, total in totals.items() if total} == expected


def test_kitti360_cameras_follow_the_calibration(tmp_path):
    module = opened(
        data.Kitti360, made.write_kitti360(tmp_path), True, camera_ids=[0, 1, 2], frame_step=2
    )
    cameras = {name[-32:]: own for name, own in cameras_of(module, "train").items()}
    assert [int(name[-14:-4]) for name in cameras] == [2, 5, 7] * 3
    point = np.array([1003, 3002.5, 112, 1])
    for number, name in enumerate(list(cameras)[1::3]):
        local = np.linalg.solve(made.vehicle_pose(5) @ made.MOUNTS[number], point)[:3]
        if number < 2:
            *scaled, depth = made.PROJECTION[:, :3] @ made.RECTIFIED @ local
            expected = np.array(scaled) / depth
        else:
            plane = local[:2] / (local[2] + 2.2 * np.linalg.norm(local))
            expected = np.polyval([1.6, 0.016, 1], plane @ plane) * plane * [60, 61] + [47, 23]
        assert (expected > 0).all() and (expected < [96, 48]).all()
        np.testing.assert_allclose(pixel(cameras[name], point[:3]), expected, atol=1e-3)


@pytest.mark.parametrize(
    "missing",
    [
        "data_3d_semantics/train/2013_05_28_drive_val.txt",
        "calibration/perspective.txt",
        "data_poses/2013_05_28_drive_0000_sync/poses.txt",
        "data_2d_raw/2013_05_28_drive_0000_sync/image_00/data_rect",
    ],
)
def test_kitti360_names_what_was_not_downloaded(tmp_path, missing):
    (made.write_kitti360(tmp_path) / missing).rename(tmp_path / "gone")
    with pytest.raises(UserError, match=f"{missing} is missing"):
        titles(opened(data.Kitti360, tmp_path, True))


def test_scannet_joins_a_mesh_with_its_labels(tmp_path):
    module = opened(data.ScanNet, made.write_scannet(tmp_path), attributes=["color"])
    assert titles(module) == [["scene0000_00", "scene0270_00"], ["scene0011_01"], []]
    (points, of_wall), (found, attributes) = corner(1), first_tile(module, "train", 1)
    np.testing.assert_allclose(found, points, atol=1e-5)
    np.testing.assert_allclose(attributes["color"] * 255, COLORS[of_wall], atol=1e-3)
    labels = module.labels(next(module.sources("train")[1].read()))
    assert labels.tolist() == [-1, -1, *(1 - of_wall[2:])]
    assert module.classes.names[:2] == ("wall", "floor")
    assert module.sources("train")[1].files[1].name == "scene0270_00_vh_clean_2.labels.ply"

    (tmp_path / "scannetv2_val.txt").write_text("scene0270_00\n")
    assert titles(opened(data.ScanNet, tmp_path))[1] == ["scene0270_00"]


def test_scannet_frames_are_read_inside_their_stream(tmp_path):
    module = opened(data.ScanNet, made.write_scannet(tmp_path), True, frame_step=2)
    (_, (name, camera)) = cameras_of(module, "val").items()
    column, row = pixel(camera, [3, 1, 2]).round().astype(int)
    image = read_photograph(tmp_path / "scans/scene0011_01" / name, camera)
    assert (column, row) == (49, 19)
    np.testing.assert_allclose(image[row, column], made.MARK, atol=12)

    stream = tmp_path / "scans/scene0011_01/scene0011_01.sens"
    stream.write_bytes(stream.read_bytes()[:-100])
    with pytest.raises(UserError, match=r"scene0011_01\.sens is no whole stream: it ends early"):
        cameras_of(module, "val")


@pytest.mark.parametrize(
    ("kind", "write", "below", "settings", "names"),
    [
        ("S3dis", made.write_s3dis, ".", {}, "Area_5_hallway_6.ply Area_5_office_1.ply"),
        ("S3dis", made.write_s3dis, "*/Area_2/WC_1/WC_1.txt", {}, "Area_2_WC_1.ply"),
        ("Dales", lambda root: made.write_dales(root, "las"), ".", {}, "5080_54400.las"),
        ("Kitti360", made.write_kitti360, ".", {}, "0008_0000000002_0000000007.npy"),
        ("ScanNet", made.write_scannet, ".", {}, "scene0707_00.txt"),
        ("ScanNet", made.write_scannet, "scans/*_01", {"submission": False}, "scene0011_01.ply"),
        (
            *("Semantic3d", made.write_semantic3d, ".", {}),
            "marketsquarefeldkirch4-reduced.labels sg27_10.labels",
        ),
    ],
)
def test_predictions_are_named_as_the_servers_want(tmp_path, kind, write, below, settings, names):
    root = write(tmp_path / "root")
    reader = opened(getattr(data, kind), root, **settings).reader()
    jobs = reader.jobs(str(root / below), tmp_path / "out")
    assert [target for _, target in jobs] == [tmp_path / "out" / name for name in names.split()]


def test_a_submission_never_replaces_a_file_of_the_data(tmp_path):
    scan = made.write_scannet(tmp_path) / "scans_test/scene0707_00"
    with pytest.raises(UserError, match="among the files of ScanNet"):
        opened(data.ScanNet, tmp_path).reader().jobs(str(scan), scan)
