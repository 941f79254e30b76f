"""helix4d and sparse_unet, from the command line."""

import json
import shutil

import laspy
import numpy as np
import pytest
from drives import drive, write_helixnet, write_kitti

import geolearn
from geolearn.cli import main
from geolearn.data.points.town import write_town

SMALL = ["model.widths=[8,16,16]", "model.point_widths=[16]", "model.past=[0,2]", "seed=0"]
BRIEF = ["trainer.max_epochs=1", "data.steps=2"]
CLASSES = "data.classes={road:[40,60],sidewalk:[48],building:[50],car:[10,252]}"


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return write_kitti(tmp_path_factory.mktemp("kitti"), {"00": 4, "05": 3, "08": 4})


@pytest.fixture(scope="module")
def run(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("helix4d") / "run"
    data = f"data.root={root}", "data.train=[00,05]", "data.test=[08]", CLASSES, "data.steps=25"
    training = "trainer.max_epochs=2", "task.optimizer.lr=0.03", f"output_dir={folder}"
    assert main(["train", "experiment=helix4d", *SMALL, *data, *training]) == 0
    return folder


@pytest.fixture(scope="module")
def model(run):
    return geolearn.load(run / "best.ckpt", device="cpu")


@pytest.fixture
def sequence(root, tmp_path):
    return shutil.copytree(root / "sequences/08", tmp_path / "sequences/08")


def labels_in(folder):
    return [np.fromfile(path, "<u4") for path in sorted(folder.glob("*.label"))]


def predicted(model, sequence, name="out"):
    return labels_in(*model.predict(sequence, sequence.parents[1] / name))


def scores(folder):
    return json.loads((folder / "metrics.json").read_text())


def test_smoothed_scans_have_their_probabilities_and_their_scores(cli, run, sequence, tmp_path):
    smoothing = f"checkpoint={run}/best.ckpt", "smooth_labels=true", "smooth_strength=2"
    cli("predict", *smoothing, f"input={sequence}", "output=out", "probabilities=true")
    found = np.concatenate(labels_in(tmp_path / "out/sequences/08/predictions"))
    tables = sorted((tmp_path / "out/sequences/08/probabilities").iterdir())
    likeliest = np.concatenate([np.load(path).argmax(axis=1) for path in tables])
    assert (np.array([40, 48, 50, 10])[likeliest] == found).mean() > 0.999
    cli("evaluate", *smoothing, "output_dir=scored")
    truth = np.concatenate(labels_in(sequence / "labels"))
    truth[truth == 252] = 10
    accuracy = np.mean((found == truth)[np.isin(truth, [10, 40, 48, 50])])
    assert scores(tmp_path / "scored")["test"]["oa"] == pytest.approx(accuracy)
    assert accuracy != pytest.approx(scores(run)["test"]["oa"])


def test_the_files_the_stream_and_the_scores_agree(cli, run, model, sequence, tmp_path):
    cli("predict", f"checkpoint={run}/best.ckpt", f"input={sequence}", "output=out")
    written = labels_in(tmp_path / "out/sequences/08/predictions")
    found, truth = np.concatenate(written), np.concatenate(labels_in(sequence / "labels"))
    truth[truth == 252] = 10
    assert set(found) == {10, 40, 48, 50}
    accuracy = np.mean((found == truth)[np.isin(truth, found)])
    assert accuracy == pytest.approx(scores(run)["test"]["oa"]) and accuracy > 0.7

    stream = model.stream()
    for scan, labels in zip(drive(2, 4), written, strict=True):
        for rows in stream.split(scan.points):
            assert np.array_equal(stream.push(scan.points[rows], scan.pose), labels[rows])


@pytest.mark.parametrize("slices", [5, 1])
def test_evaluate_gives_the_scores_again_and_the_latency(cli, run, tmp_path, slices):
    changes = f"data.batches.slices={slices}", "data.test=8"
    outcome = cli("evaluate", f"checkpoint={run}/best.ckpt", "output_dir=e", *changes)
    assert (scores(tmp_path / "e")["test"] == scores(run)["test"]) == (slices == 5)
    latency = json.loads((tmp_path / "e/latency.json").read_text())["test"]
    assert latency["acquisition_ms"] == pytest.approx(100 / slices)
    assert latency["total_ms"] - latency["inference_ms"] == pytest.approx(100 / slices)
    assert "latency per slice" in outcome.out + outcome.err
    assert "Latency per slice" in (tmp_path / "e/report.html").read_text()


def test_labels_and_times_play_no_part_in_prediction(model, sequence):
    clean = predicted(model, sequence)
    (sequence / "times.txt").unlink()
    (sequence / "labels/000001.label").write_bytes(b"short")
    (sequence / "labels/000002.label").unlink()
    assert all(map(np.array_equal, predicted(model, sequence, "again"), clean))


def test_without_poses_each_scan_stands_alone(model, sequence):
    with_past = predicted(model, sequence)[3]
    (sequence / "poses.txt").unlink()
    alone = predicted(model, sequence, "alone")[3]
    for number in range(3):
        (sequence / f"velodyne/{number:06}.bin").unlink()
    assert np.array_equal(alone, *predicted(model, sequence, "only"))
    assert not np.array_equal(alone, with_past)


def test_invalid_points_empty_slices_and_empty_scans(model, sequence):
    path = sequence / "velodyne/000000.bin"
    points = np.fromfile(path, "<f4").reshape(-1, 4)
    points[points[:, 1] > 0].tofile(path)
    (sequence / "velodyne/000001.bin").write_bytes(b"")
    clean = predicted(model, sequence)
    points[points[:, 1] <= 0, 0] = np.nan
    points.tofile(path)
    found, valid = predicted(model, sequence, "again"), points[:, 1] > 0
    assert np.array_equal(found[0][valid], clean[0]) and not found[0][~valid].any()
    assert len(found) == 4 and not len(found[1]) and clean[0].all()


@pytest.mark.parametrize(
    ("factor", "words"), [(255, "Set data.max_intensity"), (0, "max_intensity=null")]
)
def test_a_bad_scan_leaves_no_output(cli, run, sequence, tmp_path, factor, words):
    path = sequence / "velodyne/000002.bin"
    (np.fromfile(path, "<f4").reshape(-1, 4) * np.float32([1, 1, 1, factor])).tofile(path)
    command = "predict", f"checkpoint={run}/best.ckpt", f"input={sequence}", "output=out"
    cli(*command, refused=["000002.bin", words])
    assert not (tmp_path / "out").exists()


def test_unlabelled_scans_are_streamed_but_not_scored(cli, run, model, sequence, tmp_path):
    found, truth = predicted(model, sequence)[3], labels_in(sequence / "labels")[3]
    (truth | 7 << 16).tofile(sequence / "labels/000003.label")
    for number in range(3):
        (sequence / f"labels/{number:06}.label").unlink()
    command = "evaluate", f"checkpoint={run}/best.ckpt", f"data.root={tmp_path}", "data.test=08"
    cli(*command, "output_dir=e")
    truth[truth == 252] = 10
    accuracy = np.mean((found == truth)[np.isin(truth, [10, 40, 48, 50])])
    assert scores(tmp_path / "e")["test"]["oa"] == pytest.approx(accuracy)

    (sequence / "labels/000003.label").write_bytes(bytes(8))
    cli(*command, "output_dir=f", refused=["2 labels", f"{len(truth)} points"])
    shutil.rmtree(sequence / "labels")
    cli(*command, "output_dir=f", refused="has no labels")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("experiment=helix4d data.root={} data.train=[3]", "no sequence 3"),
        ("experiment=helix4d data.train=[0]", "need data.root"),
        ("experiment=helix4d data.root={} model.past=[5]", "past must rise from 0"),
        ("experiment=helix4d data.root={} sparse_backend=torchsparse", "pip install"),
        ("experiment=helix4d data=helixnet", "data.root is not set"),
        ("experiment=helix4d data=point_tiles", "point files need"),
        ("experiment=spg data=semantic_kitti", "sequences need"),
    ],
)
def test_mistakes_are_named(cli, root, tmp_path, settings, words):
    cli("train", *settings.format(root).split(), "output_dir=run", refused=words)
    assert not (tmp_path / "run").exists()


def test_the_published_recipe_on_helixnets_layout(cli, tmp_path):
    root = write_helixnet(tmp_path / "data", {"1": 3, "13": 1, "15": 11})
    command = "train", "experiment=helix4d_helixnet", f"data.root={root}", *SMALL, "output_dir=run"
    cli(*command, "trainer.max_epochs=1", "~report")
    cli("predict", "checkpoint=run/last.ckpt", f"input={root}/sequences/15", "output=out")
    found = np.fromfile(tmp_path / "out/sequences/15/predictions/10.label", "<u4")
    assert len(found) == (root / "sequences/15/labels/10.bin").stat().st_size
    assert found[0] == 0 and set(found[1:]) <= set(range(1, 10))
    assert "static-vehicle" in scores(tmp_path / "run")["test"]["iou"]


def test_sparse_unet_on_sequences_and_with_spconv(cli, root, sequence, tmp_path):
    data = f"data.root={root}", "data.train=0", "data.val=5", "data.test=8", CLASSES
    training = "trainer.max_epochs=1", "data.steps=40", "task.optimizer.lr=0.03", "seed=0"
    cli("train", "experiment=sparse_unet", "model.widths=[8,8]", *data, *training, "output_dir=run")
    assert scores(tmp_path / "run")["test"]["oa"] > 0.7
    (sequence / "velodyne/000001.bin").write_bytes(b"")
    model = geolearn.load("run/best.ckpt")
    own = np.concatenate(predicted(model, sequence))
    with pytest.raises(geolearn.UserError, match="no stream"):
        model.stream()
    pytest.importorskip("spconv")
    other = predicted(geolearn.load("run/best.ckpt", sparse_backend="spconv"), sequence, "other")
    assert np.mean(np.concatenate(other) == own) > 0.999


def test_sparse_unet_on_point_tiles(cli, tmp_path):
    write_town(tmp_path / "town")
    data = [f"data.{split}=town/{split}" for split in ("train", "val", "test")]
    small = "model.widths=[8,8]", "data.thinning=[]", "data.batches.max_voxels=500", "seed=0"
    training = "trainer.max_epochs=1", "task.optimizer.lr=0.03", "output_dir=run"
    cli("train", "experiment=sparse_unet", "data=point_tiles", *data, *small, *training)
    cli("predict", "checkpoint=run/best.ckpt", "input=town/test", "output=out")
    found, truth = (laspy.read(f"{own}/town_3.laz").classification for own in ("out", "town/test"))
    accuracy = np.mean(np.array(found) == truth)
    assert accuracy == pytest.approx(scores(tmp_path / "run")["test"]["oa"]) and accuracy > 0.85


def test_the_embedded_default(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("geolearn.data.scans.street._LENGTHS", [1] * 15)
    outcome = cli("train", "experiment=helix4d", *BRIEF, "output_dir=run")
    assert "simulated street" in outcome.out + outcome.err
    assert {"car", "moving-car"} <= scores(tmp_path / "run")["test"]["iou"].keys()


def test_real_scans(cli, real_data, tmp_path):
    root = real_data / "driving"
    data = f"data.root={root}", "data.train=[05]", "data.val=[07]", "output_dir=run"
    cli("train", "experiment=helix4d", *SMALL, *BRIEF, *data)
    cli("predict", "checkpoint=run/best.ckpt", f"input={root}/sequences/07", "output=out")
    (found,) = labels_in(tmp_path / "out/sequences/07/predictions")
    assert found.shape == labels_in(root / "sequences/07/labels")[0].shape and found.all()
    assert {"truck", "person", "road"} <= scores(tmp_path / "run")["val"]["iou"].keys()
