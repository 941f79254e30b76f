"""Camera files, with COLMAP's own library as the peer, and photographs."""

import json
import shutil

import numpy as np
import pycolmap
import pytest
from cameras import ALONG_X, RED, pinhole, write_scene
from PIL import Image
from pyproj import CRS, Transformer
from scipy.spatial.transform import Rotation

from geolearn.errors import UserError
from geolearn.io.cameras import colmap
from geolearn.io.cameras.frames import in_metres
from geolearn.io.cameras.photographs import read_photograph
from geolearn.io.cameras.scenes import cameras_of, find_clouds
from geolearn.io.crs import metric_frame
from geolearn.solvers.views.projection import in_camera_frame, project

LENS, SHOT = "1 PINHOLE 80 60 50 50 40 30\n", "1 0.5 0.5 -0.5 0.5 0 0 0 1 a.png\n"


def pixels(camera, points):
    return project(camera, in_camera_frame(camera, points, np.zeros(3)))


def only_camera(scene):
    (camera,) = cameras_of(scene / "cloud.las").values()
    return camera


def with_colmap(scene, lenses=LENS, shots=SHOT, place="sparse/0"):
    (scene / "cameras.json").unlink()
    (scene / place).mkdir(parents=True, exist_ok=True)
    for name, text in ("cameras", lenses), ("images", shots), ("points3D", "1 0 0 0 9 9 9 0\n"):
        (scene / place / f"{name}.txt").write_text(text)
    return scene


@pytest.mark.parametrize("suffix", ["txt", "bin"])
def test_colmap_models_project_as_in_colmap(tmp_path, suffix):
    rng, model = np.random.default_rng(0), pycolmap.Reconstruction()
    for number, name in enumerate(colmap._MODELS):
        lens = pycolmap.Camera.create_from_model_name(90 - number, name, 300.0, 640, 320)
        if name != "EQUIRECTANGULAR":
            lens.params = lens.params + rng.uniform(-0.02, 0.02, len(lens.params))
        model.add_camera_with_trivial_rig(lens)
        keypoints = rng.random((number % 3, 2))
        image = pycolmap.Image(f"my photos/{name}.jpg", keypoints, lens.camera_id, number + 1)
        turn = pycolmap.Rotation3d(Rotation.random(random_state=number).as_quat())
        model.add_image_with_trivial_frame(image, pycolmap.Rigid3d(turn, rng.normal(size=3)))
    (model.write_text if suffix == "txt" else model.write_binary)(tmp_path)
    cameras = colmap.read_colmap(tmp_path / f"cameras.{suffix}")
    assert len(cameras) == len(colmap._MODELS)
    for image in model.images.values():
        points = image.cam_from_world().inverse() * rng.uniform([-2, -1, 2], [2, 1, 6], (20, 3))
        expected = [image.project_point(point) for point in points]
        assert np.allclose(pixels(cameras[image.name], points), expected, atol=1e-6), image.name


@pytest.mark.parametrize("place", [".", "sparse", "sparse/0"])
def test_a_scene_finds_its_colmap_model(tmp_path, place):
    expected = only_camera(scene := write_scene(tmp_path / "scene"))
    camera = only_camera(with_colmap(scene, place=place))
    assert np.allclose(camera.pose, expected.pose)
    assert np.allclose(camera.intrinsics, expected.intrinsics)
    assert find_clouds(str(tmp_path)) == [scene / "cloud.las"]


@pytest.mark.parametrize(
    ("lenses", "shots", "words"),
    [
        ("1 FOV 80 60 50 50 40 30 1", SHOT, "image_undistorter"),
        ("1 PINHOLE 80 60 50 40 30", SHOT, "fx fy cx cy"),
        ("1 PINHOLE 80", SHOT, "line 1"),
        (LENS, "1 1 0 0 0 0 0 0 7 a.png", "camera 7"),
        (LENS, "1 9 2 0 0 0 0 0 1 a.png", "quaternion"),
        (LENS, "# images\n1 1 0 0 0 0", "line 2"),
        (LENS, SHOT * 2, "twice"),
        (LENS, "", "no photograph"),
    ],
)
def test_a_wrong_colmap_model_is_explained(tmp_path, lenses, shots, words):
    with pytest.raises(UserError, match=words):
        only_camera(with_colmap(write_scene(tmp_path), lenses, shots))


def posed(rows):
    pose = np.eye(4)
    pose[:3] = np.column_stack([rows, [1, 2, 3]])
    return pose


POSE = posed(ALONG_X[:3, :3])


@pytest.mark.parametrize(
    "changes",
    [
        {"camera_to_world": None, "world_to_camera": np.linalg.inv(POSE)[:3].ravel().tolist()},
        {"camera_to_world": posed(np.eye(3)).tolist(), "axes": "ros"},
        {"camera_to_world": posed([[0, 0, -1], [-1, 0, 0], [0, 1, 0]]).tolist(), "axes": "OpenGL"},
        {"fx": None, "K": [[50, 0, 39.5], [0, 50, 29.5], [0, 0, 1]], "distortion": [0] * 14},
        {"width": None, "height": None, "image": "a.png"},
        {"image": "C:\\survey\\images\\a.png"},
    ],
)
def test_json_has_several_ways_to_say_the_same(tmp_path, changes):
    camera = only_camera(write_scene(tmp_path, shift=(1, 2, 3), **changes))
    assert np.allclose(pixels(camera, np.array([[6.0, 1, 4]])), [[50, 20]])


def test_json_shares_keys_and_warns_of_unknown_ones(tmp_path, caplog):
    path = write_scene(tmp_path, k1=0.1) / "cameras.json"
    shared = {"model": "fisheye", "distortion": [0.1, 0, 0.3], "fx": 1}
    path.write_text(json.dumps(json.loads(path.read_text()) | shared), encoding="utf-16")
    camera = only_camera(tmp_path)
    assert (camera.model, camera.distortion["k3"], camera.intrinsics[0]) == ("fisheye", 0.3, 50)
    assert "ignoring k1" in caplog.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"image": "images/b.png"}, r"b\.png is missing"),
        ({"width": 160, "height": 120}, "80 x 60 pixels.*160 x 120"),
        ({"width": None, "height": None, "cx": 80, "cy": 60}, "80 x 60 pixels.*161 x 121"),
        ({"width": None, "height": None, "cx": 47, "cy": 35}, "80 x 60 pixels.*95 x 71"),
        ({"image": "cameras.json"}, "no image"),
        ({"fx": None}, "camera 1 .* fx is missing"),
        ({"fx": -50}, "focal"),
        ({"cx": "middle"}, "cx must"),
        ({"model": "panini"}, "model must"),
        ({"distortion": [0.1] * 9}, "more than"),
        ({"world_to_camera": np.eye(4).tolist()}, "one of"),
        ({"camera_to_world": POSE.T.tolist()}, "row by row"),
        ({"camera_to_world": np.diag([1, 1, -1, 1]).tolist()}, "rotation"),
    ],
)
def test_a_wrong_camera_is_explained(tmp_path, changes, words):
    with pytest.raises(UserError, match=words):
        only_camera(write_scene(tmp_path, **changes))


def test_another_scenes_photograph_is_not_taken(tmp_path):
    scene = write_scene(write_scene(tmp_path) / "hall")
    (scene / "cameras.json").rename(scene / "poses.json")
    (scene / "delivery.json").write_text("{}")
    (scene / "images/a.png").unlink()
    with pytest.raises(UserError, match=r"hall/images/a\.png is missing"):
        only_camera(scene)


def test_photographs_of_any_depth_and_orientation(tmp_path):
    path, turned = tmp_path / "a.png", Image.Exif()
    Image.fromarray(np.full((60, 80), 0x8040, np.uint16)).save(path)
    assert (read_photograph(path, pinhole(), 40) == np.full((30, 40, 3), 0x80)).all()
    image, turned[0x0112] = Image.new("RGBA", (60, 80)), 6
    image.putpixel((0, 0), RED)
    image.save(path, exif=turned)
    assert tuple(read_photograph(path, pinhole())[0, 79]) == RED
    Image.effect_noise((80, 60), 50).save(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(UserError, match="truncated"):
        read_photograph(path, pinhole())


def test_geocentric_cameras_turn_with_their_cloud():
    place = np.array(Transformer.from_crs(4979, 4978).transform(48.0, 2.0, 50.0))
    points = place + np.random.default_rng(0).uniform([5, -2, -2], [9, 2, 2], (20, 3))
    camera = pinhole(ALONG_X + np.outer([*place, 0], [0, 0, 0, 1]))
    to_metres = metric_frame(CRS(4978), points)
    moved = in_metres({"a": camera}, to_metres)["a"]
    assert np.allclose(pixels(moved, to_metres(points)), pixels(camera, points), atol=0.01)


def test_kitti_cameras_are_p2_times_tr(real_data, tmp_path):
    folder = shutil.copytree(real_data / "driving/sequences/07", tmp_path / "07")
    lines = (line.split() for line in (folder / "calib.txt").read_text().splitlines())
    named = {own[0]: np.array(own[1:], float).reshape(3, 4) for own in lines}
    points = np.random.default_rng(0).uniform([5, -3, -2], [20, 3, 1], (20, 3))
    rig = points @ named["Tr:"][:, :3].T + named["Tr:"][:, 3]
    expected = rig @ named["P2:"][:, :3].T + named["P2:"][:, 3]
    (camera,) = cameras_of(*find_clouds(str(folder))).values()
    assert np.allclose(pixels(camera, points), expected[:, :2] / expected[:, 2:] + 0.5)
