"""Classes and splits, from the user's files through training to the written codes."""

import json
from pathlib import Path

import laspy
import numpy as np
import pandas as pd
import pytest
import yaml
from towns import BRIEF, CLASSES, codes_in, town, write_las

TRAIN = ("train", *BRIEF, "data.train=train", "output_dir=run")


@pytest.fixture
def tile(tmp_path):
    points, codes = town(0)
    write_las(tmp_path / "train/a.laz", points, codes)
    return points, codes


def config():
    return yaml.safe_load(Path("run/config.yaml").read_text())


def metrics():
    return json.loads(Path("run/metrics.json").read_text())


def test_a_training_folder_alone_is_enough(cli, tile):
    assert "blocks of the training files" in cli(*TRAIN).err
    assert config()["data"]["classes"] == {"ground": [2], "high_vegetation": [5], "building": [6]}
    assert metrics()["val"] and metrics()["test"] == {}
    cli("evaluate", "checkpoint=run/best.ckpt", "output_dir=again")
    assert json.loads(Path("again/metrics.json").read_text()) == metrics()


def test_validation_takes_whole_files_when_there_are_enough(cli, tmp_path):
    for seed in range(5):
        write_las(tmp_path / f"train/{seed}.laz", *town(seed, density=2))
    outcome = cli(*TRAIN, CLASSES)
    assert "validation uses 2.laz" in outcome.err and "too high" not in outcome.err
    assert "0.laz, 1.laz, 3.laz, 4.laz" in Path("run/report.html").read_text()


def test_sparse_codes_and_zero_come_back_and_widen_an_old_format(cli, tmp_path):
    points, codes = town(0)
    write_las(tmp_path / "train/a.laz", points, np.select([codes == 2, codes == 5], [0, 64], 200))
    write_las(tmp_path / "old.las", points, point_format=1)
    cli(*TRAIN, "data.classes={soil:0,trees:[65,64],houses:[200]}", "trainer.max_epochs=12")
    outcome = cli("predict", "checkpoint=run/best.ckpt", "input=old.las", "output=new.las")
    written = laspy.read("new.las")
    assert {0} < set(written.classification) <= {0, 65, 200}
    assert written.header.point_format.id == 6 and "1.4" in outcome.err
    assert written.header.parse_crs().to_epsg() == 2154


def test_text_labels_come_back_as_text(cli, tmp_path):
    points, codes = town(0)
    table = pd.DataFrame(points, columns=list("xyz"))
    (tmp_path / "train").mkdir()
    table.assign(kind=np.where(codes == 2, "sol nu", "élevé")).to_csv("train/a.csv", index=False)
    cli(*TRAIN, "data.label_field=kind", "trainer.max_epochs=12")
    cli("predict", "checkpoint=run/best.ckpt", "input=train", "output=out")
    assert set(pd.read_csv("out/a.csv")["kind"]) == {"sol nu", "élevé"}


def test_a_wrong_label_field_lists_the_fields(cli, tmp_path):
    (tmp_path / "train").mkdir()
    (tmp_path / "train/a.csv").write_text("x,y,z,species\n500,600,1,2\n510,600,1,3\n")
    cli(*TRAIN, "data.label_field=crop", refused=["crop", "species"])


def test_codes_not_listed_are_counted(cli, tile):
    outcome = cli(*TRAIN, "data.val=train", "data.classes={ground:[2],building:[6]}")
    assert f"does not list: 5 ({(tile[1] == 5).sum():,})" in outcome.err


def test_nothing_left_is_refused_without_output(cli, tile):
    cli(*TRAIN, "data.classes={water:[9],rail:[10]}", refused=["no label", "data.classes", "2 ("])
    assert not Path("run").exists()


def test_a_class_absent_from_training_is_named_and_still_counts(cli, tile, tmp_path):
    points, codes = town(1)
    write_las(tmp_path / "test.laz", points, np.where(codes == 6, 9, codes))
    outcome = cli(*TRAIN, "data.test=test.laz", "data.classes={ground:[2],trees:[5],water:[9]}")
    assert "warning: Classes with no training label cannot be learnt: 'water'" in outcome.err
    assert "loss nan" not in outcome.err
    scores = metrics()["test"]
    assert scores["miou"] == pytest.approx(
        sum(scores["iou"][n] for n in ("ground", "trees", "water")) / 3
    )


def test_empty_and_unlabelled_tiles_are_skipped_by_name(cli, tile, tmp_path):
    write_las(tmp_path / "train/empty.laz", np.zeros((0, 3)))
    write_las(tmp_path / "train/raw.laz", town(1)[0])
    outcome = cli(*TRAIN, CLASSES)
    assert "empty.laz, which is empty" in outcome.err
    assert "raw.laz, which has no point of the classes" in outcome.err
    assert np.isfinite(pd.read_csv("run/logs/version_0/metrics.csv")["train/loss"].dropna().item())


def test_a_training_file_among_the_test_files_is_named(cli, tile, tmp_path):
    (tmp_path / "renamed.laz").write_bytes((tmp_path / "train/a.laz").read_bytes())
    assert "renamed.laz is training data too" in cli(*TRAIN, CLASSES, "data.test=renamed.laz").err


def test_a_model_that_needs_colour_reads_either_depth_and_refuses_none(cli, tmp_path):
    points, codes = town(0)

    def coloured(name, factor):
        color = dict.fromkeys(("red", "green", "blue"), codes.astype(np.uint16) * 40 * factor)
        return write_las(tmp_path / name, points, codes, point_format=7, **color)

    coloured("train/a.laz", 1)
    cli(*TRAIN, CLASSES, "data.attributes=[color]", "preprocess.partition.features.color=1")
    predict = ("predict", "checkpoint=run/best.ckpt")
    cli(*predict, "input=train/a.laz", "output=8.laz")
    cli(*predict, f"input={coloured('deep.laz', 257)}", "output=16.laz")
    assert np.array_equal(codes_in("8.laz"), codes_in("16.laz"))
    np.testing.assert_allclose(
        laspy.read("8.laz").confidence, laspy.read("16.laz").confidence, atol=1e-4
    )
    for path in (coloured("black.laz", 0), write_las(tmp_path / "none.laz", points)):
        cli(*predict, f"input={path}", "output=no.laz", refused=[path.name, "train without color"])
    assert not Path("no.laz").exists()


def test_class_names_stay_text_in_the_report(cli, tile):
    names = """data.classes={"<script>alert(1)</script>": [2], végétation: [5], "$\\\\x$": [6]}"""
    cli(*[a for a in TRAIN if not a.startswith("~report")], names)
    page = Path("run/report.html").read_text()
    assert "&lt;script&gt;alert(1)" in page and "végétation" in page
    assert "<script" not in page and 'src="http' not in page and "href=" not in page
    assert page.count("data:image/png") >= 8 and "Oracle mIoU" in page


def test_names_and_folders_are_taken_as_typed(cli, tmp_path):
    write_las(tmp_path / "2024_01/a.laz", *town(0))
    cli(*TRAIN, "data.train=2024_01", "data.classes={no:[2],bâti:[6,010]}")
    assert config()["data"]["classes"] == {"no": [2], "bâti": [6, "010"]}


def test_a_training_that_diverges_is_no_success(cli, tile):
    cli(*TRAIN, "task.optimizer.lr=1e30", "trainer.max_epochs=3", refused="diverged")


def test_a_config_of_the_users_own_is_not_overwritten(cli, tile):
    Path("run").mkdir()
    Path("run/config.yaml").write_text("mine: 1\n")
    cli(*TRAIN, refused="config.yaml")
