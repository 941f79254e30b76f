"""The public 3D benchmarks, from the command line."""

import json

import laspy
import numpy as np
import public_3d as made
import pytest
from plyfile import PlyData

BRIEF = ["trainer.max_epochs=1", "data.batches.max_steps=4", "seed=0", "output_dir=run"]
BRIEF += ["choose_smoothing=false", "preprocess.voxels.size=0.2", "report.pictures=null"]
SMALL = [
    "model.stem_width=8",
    "model.widths=[8,8]",
    "model.depths=null",
    "model.decoder_widths=null",
]
SMALL += ["model.image_widths=[8]", "model.image_stages=null", "model.pooled_width=8"]


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def predict(cli, source, output, *settings, refused=None):
    command = "predict", "checkpoint=run/best.ckpt", f"input={source}", f"output={output}"
    return cli(*command, *settings, refused=refused)


def test_s3dis_rooms_and_a_users_file_come_back_as_point_files(cli, tmp_path):
    before = files_in(root := made.write_s3dis(tmp_path / "s3dis"))
    settings = f"data.root={root}", *SMALL, *BRIEF, "task.optimizer.lr=0.1", "data.batches.size=1"
    trained = cli("train", "experiment=deepviewagg_s3dis", *settings)
    assert "No photograph shows" in trained.err and "hallway_6" in trained.err
    scores = json.loads((tmp_path / "run/metrics.json").read_text())["test"]

    predict(cli, root, "out")
    rooms = [PlyData.read(f"out/Area_5_{room}.ply")["vertex"] for room in ("hallway_6", "office_1")]
    truth = np.repeat([1, 12, 2], [150, 10, 140])
    assert scores["oa"] > 0.2
    assert np.mean([room["label"] == truth for room in rooms]) == pytest.approx(scores["oa"])
    np.testing.assert_array_equal(rooms[1]["y"], made.corner(3)[0][:, 1])
    assert files_in(root) == before

    own = made.write_dales(tmp_path / "own", "las") / "test/5080_54400.las"
    assert "from geometry alone" in predict(cli, own, "own.laz").err
    assert (laspy.read("own.laz").confidence > 0).all()


def test_kitti360_scores_are_those_of_its_submission_files(cli, tmp_path):
    root = made.write_kitti360(tmp_path / "kitti")
    cli("train", "experiment=spg", "data=kitti360", f"data.root={root}", *BRIEF)
    metrics = json.loads((tmp_path / "run/metrics.json").read_text())
    assert metrics["test"] == {}

    window = next(root.glob("*/train/*0003_sync/static/*.ply"))
    predict(cli, f"[{root},{window}]", "out")
    tested, found = (
        np.load(f"out/{drive}_0000000002_0000000007.npy") for drive in ("0008", "0003")
    )
    assert tested.dtype == np.uint8 and tested.shape == (300,)
    points = PlyData.read(window)["vertex"].data[:290]
    right = found[:290] == np.where(points["semantic"] == 34, 11, points["semantic"])
    assert np.average(right, weights=points["confidence"]) == pytest.approx(metrics["val"]["oa"])
    predict(cli, root, "other", "probabilities=true", refused="data.submission=false")


def test_semantic3d_submissions_have_a_line_for_each_point(cli, tmp_path):
    root = made.write_semantic3d(tmp_path / "scans")
    few = "data.batches.min_points=1", "data.tile_points=200"
    cli("train", "experiment=spg_semantic3d", f"data.root={root}", *few, *BRIEF)
    predict(cli, root, "out")
    predict(cli, root / "test_full", "scan.ply")
    lines = (tmp_path / "out/sg27_10.labels").read_text().splitlines()
    assert lines == [str(label) for label in PlyData.read("scan.ply")["vertex"]["classification"]]
    assert len(lines) == 300 and set(lines) <= set("12345678")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("experiment=spg_s3dis", ["data.root is not set", "Area_1/office_1"]),
        ("experiment=deepviewagg_kitti360 data.root=nowhere", ["nowhere does not exist"]),
        ("experiment=deepviewagg_scannet data.root=.", ["holds no cloud of ScanNet"]),
        ("experiment=spg data=s3dis data.fold=7", ["one of 1, 2, 3, 4, 5, 6, not 7"]),
        ("experiment=sparse_unet data=dales data.fold=2", ["DALES has one official split"]),
        ("experiment=deepviewagg data=semantic3d", ["Semantic3D has no photographs"]),
    ],
)
def test_mistakes_are_named(cli, tmp_path, settings, words):
    cli("train", *settings.split(), "output_dir=run", refused=words)
    assert not (tmp_path / "run").exists()


def test_cross_validation_tells_of_a_missing_area_before_any_fold(cli, tmp_path):
    root = made.write_s3dis(tmp_path / "s3dis")
    command = "train", "experiment=spg", "data=s3dis", f"data.root={root}", "data.fold=all"
    cli(*command, *BRIEF, refused="Area_3, Area_4")
    assert not (tmp_path / "run").exists()
