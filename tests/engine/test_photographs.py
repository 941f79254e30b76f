"""deepviewagg and colorize, from the command line."""

import json
import shutil

import laspy
import numpy as np
import pytest
import torch
from cameras import ALONG_X, BLUE, RED, screen_and_wall, write_scene
from PIL import Image
from plyfile import PlyData
from pypcd4 import PointCloud
from pyproj import CRS

import geolearn
from geolearn.cli import main
from geolearn.data.scans.street import simulate_drive, write_sequence
from geolearn.data.views import room_views, rooms
from geolearn.io.points import read_points
from geolearn.nn.views.resnet import ResNet

SMALL = ["experiment=deepviewagg", "model.stem_width=8", "model.widths=[8,16]", "seed=0"]
SMALL += ["choose_smoothing=false"]
BRIEF = ["trainer.max_epochs=1", "data.batches.max_steps=2", "data=posed_images"]
BACKWARDS = (ALONG_X * [[-1], [-1], [1], [1]]).tolist()


def colorize(cli, source, output="out.las", *settings, refused=None):
    return cli(
        "solve",
        "solver=colorize",
        f"input={source}",
        f"output={output}",
        *settings,
        refused=refused,
    )


def assert_painted(path):
    """The middle of the wall is hidden, and must not take the screen's colour."""
    points, of_screen = screen_and_wall()
    cloud, aside = read_points(path, ["color", "views"]), abs(points[:, 1:]).max(axis=1)
    colors, views = (255 * cloud.attributes["color"]).round(), cloud.attributes["views"]
    for rows, color, count in [
        (of_screen & (aside < 0.2), RED, 1),
        (aside > 0.6, BLUE, 1),
        (~of_screen & (aside < 0.4), 128, 0),
    ]:
        assert (colors[rows] == color).all() and (views[rows] == count).all()


@pytest.mark.parametrize("point_format", [0, 1, 3, 4, 6, 8, 9])
def test_las_gains_colours_and_keeps_the_rest(cli, tmp_path, point_format):
    colorize(cli, scene := write_scene(tmp_path / "scene", point_format=point_format), "out.laz")
    assert_painted(tmp_path / "out.laz")
    before, after = laspy.read(scene / "cloud.las"), laspy.read("out.laz")
    for name in set(before.point_format.dimension_names) - {"red", "green", "blue"}:
        assert np.array_equal(before[name], after[name])
    assert after.red.max() == RED[0] * 257
    assert "data:image/jpeg" in (tmp_path / "out.laz.report.html").read_text()


def test_colours_go_where_each_format_has_them(cli, tmp_path):
    scene, points = write_scene(tmp_path / "scene", point_format=3), screen_and_wall()[0]
    colorize(cli, scene, "first.ply")
    assert PlyData.read("first.ply")["vertex"]["red"].dtype == np.uint8
    PointCloud.from_xyz_points(points.astype(np.float32)).save(scene / "cloud.pcd")
    np.savetxt(
        scene / "cloud.csv", np.tile(points, 2), "%g", ",", header="x,y,z,R,G,B", comments=""
    )
    for source, output in [
        ("cloud.pcd", "scene/b.pcd"),
        ("b.pcd", "c.las"),
        ("cloud.csv", "d.csv"),
    ]:
        colorize(cli, scene / source, output)
        assert_painted(tmp_path / output)
    assert PointCloud.from_path(scene / "b.pcd").fields == ("x", "y", "z", "rgb", "views")
    assert (tmp_path / "d.csv").read_text().startswith("x,y,z,R,G,B,views")


def test_a_scene_in_feet_and_in_tiles(cli, tmp_path):
    place = {"shift": (6.4e6, 1.8e6, 300), "scale": 3937 / 1200, "crs": CRS(2229)}
    write_scene(tmp_path / "scenes/a", **place)
    write_scene(tmp_path / "scenes/b")
    colorize(cli, "scenes", "out", "data.tile_points=3000", "data.margin=0.5")
    for name in "ab":
        assert_painted(tmp_path / "out" / name / "cloud.las")
    colorize(cli, "scenes", refused="2 clouds")


def test_results_and_strays_among_the_scenes_do_no_harm(cli, tmp_path):
    scene = write_scene(tmp_path / "scenes/a")
    shutil.copy(scene / "cloud.las", "scenes/overview.las")
    for _ in range(2):
        colorize(cli, scene, "scenes/a/painted.las", "redo=true")
        colorize(cli, "scenes", "scenes/out", "redo=true")
    assert list(tmp_path.glob("scenes/out/**/*.las")) == [tmp_path / "scenes/out/a/cloud.las"]
    (scene / "images.txt").write_text("poses")
    colorize(cli, scene, scene / "images.txt", refused="COLMAP")
    colorize(cli, scene, shutil.copy(scene / "cloud.las", scene / "b.las"), refused="2 clouds")


def test_an_unseen_part_of_a_seen_scene_is_labelled_from_geometry(cli, run, tmp_path):
    scene = write_scene(tmp_path / "scene", scale=12)
    behind = laspy.read(scene / "cloud.las")
    behind.x = -np.array(behind.x)
    behind.write(scene / "behind.las")
    command = "predict", f"checkpoint={run}/best.ckpt", f"input={scene}", "output=out"
    (warning,) = [line for line in cli(*command).err.splitlines() if "No camera" in line]
    assert "behind.las" in warning and len(list(tmp_path.glob("out/*.las"))) == 2


def test_a_model_of_geometry_needs_no_cameras(cli, tmp_path):
    ((scene := write_scene(tmp_path / "scene")) / "cameras.json").unlink()
    command = "train", *SMALL, *BRIEF, f"data.train={scene}", "output_dir=run"
    cli(*command, refused="no camera file")
    cli(*command, "model=sparse_unet")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"image": "images/gone.png"}, ["gone.png", "missing"]),
        ({"width": 160, "height": 120}, ["a.png", "80 x 60", "160 x 120"]),
        ({"camera_to_world": BACKWARDS}, ["No camera sees", "pose convention"]),
    ],
)
def test_a_wrong_scene_gets_one_message(cli, run, tmp_path, changes, words):
    scene = write_scene(tmp_path / "scene", **changes)
    colorize(cli, scene, refused=words)
    cli("predict", f"checkpoint={run}/best.ckpt", f"input={scene}", "output=out", refused=words)
    cli("train", *SMALL, *BRIEF, f"data.train={scene}", "output_dir=run", refused=words)
    assert [path.name for path in tmp_path.iterdir()] == ["scene"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The embedded default, on fewer rooms, and without the reflections that slow learning."""
    folder = tmp_path_factory.mktemp("rooms") / "run"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rooms, "_ROOMS", {"train": 5, "val": 1, "test": 2})
        patch.setattr(room_views, "_GLOSS_POWER", 8)
        batches = "data.batches.max_voxels=1200", "data.batches.photos.budget=2"
        epochs = "trainer.max_epochs=6", "trainer.check_val_every_n_epoch=6"
        task = "task.optimizer.lr=0.008", "task.balance_power=0"
        assert main(["train", *SMALL, *batches, *epochs, *task, f"output_dir={folder}"]) == 0
    return folder


def test_patterns_are_learnt_and_the_files_agree_with_the_scores(run, tmp_path):
    # Another folder must serve as well.
    scenes = shutil.copytree(run / "simulated/test", tmp_path / "rooms")
    written = geolearn.load(run / "best.ckpt").predict(scenes, tmp_path / "out")
    pairs = zip(written, sorted(scenes.glob("*/cloud.las")), strict=True)
    right = np.hstack([np.equal(*(laspy.read(f).classification for f in own)) for own in pairs])
    scores = json.loads((run / "metrics.json").read_text())["test"]
    assert np.mean(right) == pytest.approx(scores["oa"], abs=1e-4)
    # Geometry can only guess within each pair of classes.
    assert scores["oa"] > 0.65
    assert all(w in (run / "report.html").read_text() for w in ("Out of view", "data:image/jpeg"))


def test_a_moved_scene_is_cached_and_a_new_pose_is_not(cli, run, tmp_path):
    scene = shutil.copytree(run / "simulated/test/room_00", tmp_path / "room")
    command = "evaluate", f"checkpoint={run}/best.ckpt", f"data.test={scene}"
    assert " 0 results computed" in cli(*command, "output_dir=a").err
    content = json.loads((scene / "cameras.json").read_text())
    content["cameras"][0]["camera_to_world"][2][3] += 0.1
    (scene / "cameras.json").write_text(json.dumps(content))
    assert " 0 reused" in cli(*command, "output_dir=b").err


def test_initial_weights_are_needed_once(cli, tmp_path):
    scene, weights = write_scene(tmp_path / "scene"), ResNet([64, 64], 2).state_dict()
    torch.save(weights, "resnet.pth")
    encoder = "model.image_weights=resnet.pth", "model.image_stages=[1]", "model.image_rate=0"
    command = "train", *SMALL, *BRIEF, *encoder, f"data.train={scene}", "output_dir=run"
    cli(*command)
    (tmp_path / "resnet.pth").unlink()
    cli(*command, "resume=true", "trainer.max_epochs=2")
    cli("predict", "checkpoint=run/last.ckpt", f"input={scene}", "output=out.las")
    stored = torch.load("run/last.ckpt", weights_only=True)["state_dict"]
    assert torch.equal(stored["model.encoder.conv1.weight"], weights["conv1.weight"])


def test_sequences_with_photographs(cli, tmp_path):
    for seed, name in enumerate(["00", "08"]):
        scans = list(simulate_drive(np.random.default_rng(seed), 2, photographed=True))
        write_sequence(sequence := tmp_path / "kitti/sequences" / name, scans, [2])
    data = "data.root=kitti", "data.train=[00]", "data.test=[08]", "data.steps=6"
    cli("train", *SMALL, *data, "trainer.max_epochs=1", "output_dir=run")

    def predicted(*settings, refused=None):
        command = "predict", "checkpoint=run/best.ckpt", f"input={sequence}", "output=out"
        cli(*command, *settings, refused=refused)
        files = sorted(tmp_path.glob("out/sequences/08/predictions/*.label"))
        return np.concatenate([np.fromfile(path, "<u4") for path in files])

    found, truth = predicted(), np.concatenate([scan.codes for scan in scans])
    scores = json.loads((tmp_path / "run/metrics.json").read_text())["test"]
    assert np.mean(found == np.where(truth == 252, 10, truth)) == pytest.approx(scores["oa"])
    changed = found != predicted("data.camera_ids=[]")
    assert changed.any() and (np.concatenate([s.points for s in scans])[changed, 0] > 0).all()

    calibration = (sequence / "calib.txt").read_text()
    projection = calibration.splitlines()[0]
    (sequence / "calib.txt").write_text(f"{projection}\nTr: 1 0 0 0 0 1 0 0 0 0 1 -9\n")
    predicted(refused=["No camera sees", "pose convention"])
    Image.new("RGB", (48, 16)).save(sequence / "image_2/000001.png")
    predicted(refused=["000001.png", "48 x 16", "96 x 32"])
    (sequence / "image_2/000001.png").unlink()
    predicted(refused=["000001.png", "missing"])
    shutil.rmtree(sequence / "image_2")
    predicted(refused=["image_2", "data.camera_ids=[]"])


def test_six_real_cameras_paint_a_sweep_as_their_matrices_say(cli, real_data):
    colorize(cli, folder := real_data / "multiview")
    cloud, points = laspy.read("out.las"), np.fromfile(*folder.glob("*.bin"), "<f4").reshape(-1, 5)
    colors, matched = np.column_stack([cloud.red, cloud.green, cloud.blue]) // 257, 0
    for camera in json.loads((folder / "calibration.json").read_text())["images"].values():
        pose, image = (
            np.array(camera["lidar2cam"]),
            np.array(Image.open(folder / camera["img_path"])),
        )
        x, y, z = camera["cam2img"] @ (pose[:3, :3] @ points[:, :3].T + pose[:3, 3:])
        column, row = (x / z).round().astype(int), (y / z).round().astype(int)
        framed = (z > 0) & (column >= 0) & (column < 1600) & (row >= 0) & (row < 900)
        same = (image[row.clip(0, 899), column.clip(0, 1599)] == colors).all(axis=1)
        matched = matched | (framed & same)
    assert np.mean(matched[cloud["views"] > 0]) > 0.995 and np.mean(cloud["views"] > 0) > 0.5
