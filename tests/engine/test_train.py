import importlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from sklearn.metrics import jaccard_score
from towns import BRIEF, CLASSES, codes_in, town, write_las

from geolearn.callbacks import EpochProgress
from geolearn.engine import run_folder


@pytest.fixture
def tiles(tmp_path):
    for seed, split in enumerate(("train", "val", "test")):
        write_las(tmp_path / split / f"{split}.laz", *town(seed))
    return ("data.train=train", "data.val=val", "data.test=test", CLASSES)


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())


def saved(path):
    return torch.load(path, weights_only=True)


def test_the_embedded_default_learns_and_writes_a_whole_run(trained):
    assert metrics(trained)["test"]["miou"] > 0.85
    assert set(metrics(trained)["val"]) == {"oa", "miou", "iou"}
    config = yaml.safe_load((trained / "config.yaml").read_text())
    assert config["preprocess"]["voxels"]["size"] == pytest.approx(10**-0.5, rel=0.3)
    assert config == saved(trained / "best.ckpt")["geolearn"]["config"]
    logged = pd.read_csv(trained / "logs/version_0/metrics.csv")
    assert logged["val/miou"].count() == 12
    assert logged["val/miou"].max() == pytest.approx(metrics(trained)["val"]["miou"])


@pytest.mark.parametrize("tile_points", [10**6, 3000])
def test_scores_are_those_counted_from_the_written_file(cli, trained, tmp_path, tile_points):
    points, truth = town(7, side=40)
    truth[::9] = 1
    write_las(tmp_path / "new.laz", points, truth)
    given = (f"checkpoint={trained}/best.ckpt", f"data.tile_points={tile_points}")
    cli("evaluate", *given, "data.test=new.laz", "output_dir=scores")
    cli("predict", *given, "input=new.laz", "output=out.laz")
    scored = truth != 1
    counted = jaccard_score(truth[scored], codes_in("out.laz")[scored], average="macro")
    assert metrics(tmp_path / "scores")["test"]["miou"] == pytest.approx(counted, abs=1e-12)
    assert metrics(tmp_path / "scores")["val"] == {}


def test_a_seed_repeats_a_run_and_another_does_not(cli, tiles):
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        cli("train", *BRIEF, *tiles, f"seed={seed}", f"output_dir={name}")
    a, b, c = (saved(f"{name}/last.ckpt")["state_dict"] for name in "abc")
    torch.testing.assert_close(a, b, rtol=0, atol=0)
    assert not torch.equal(a["model.classifier.weight"], c["model.classifier.weight"])


def test_a_resumed_run_equals_the_unbroken_one(cli, tiles, tmp_path, monkeypatch):
    command = ("train", *BRIEF, *tiles, "trainer.max_epochs=4")
    cli(*command, "output_dir=whole")

    def crash(self, trainer, *_):
        if trainer.global_step == 5:
            raise RuntimeError("power cut")

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="power cut"):
        patch.setattr(EpochProgress, "on_train_batch_end", crash)
        cli(*command, "output_dir=broken")
    (tmp_path / "broken").rename("moved")
    outcome = cli(*command, "seed=null", "output_dir=moved", "resume=true")

    assert "epoch 2/4" not in outcome.err and "epoch 3/4" in outcome.err
    for name in ("best.ckpt", "last.ckpt"):
        whole, resumed = saved(f"whole/{name}"), saved(f"moved/{name}")
        torch.testing.assert_close(resumed["state_dict"], whole["state_dict"], rtol=0, atol=0)
        assert resumed["lr_schedulers"] == whole["lr_schedulers"]
        assert resumed["geolearn"]["history"] == whole["geolearn"]["history"]
    assert metrics(tmp_path / "moved") == metrics(tmp_path / "whole")


def test_resume_extends_a_run_but_refuses_other_classes_or_features(cli, tiles):
    command = ("train", *BRIEF, *tiles, "output_dir=run", "resume=true")
    assert "starts from the beginning" in cli(*command).err
    cli(*command, "data.classes.vegetation=[4,5]", refused="data.classes")
    cli(*command, "data.batches.features=[shape]", refused="data.batches.features")
    cli(*command, "preprocess.partition.min_size=3", refused="preprocess.partition.min_size")
    cli(*command)
    cli(*command, "trainer.max_epochs=2")
    assert [e["epoch"] for e in saved("run/last.ckpt")["geolearn"]["history"]] == [1, 2]


def test_a_failed_save_keeps_the_previous_checkpoint(cli, tiles, tmp_path, monkeypatch):
    command = ("train", *BRIEF, *tiles, "output_dir=run", "resume=true")
    cli(*command)
    before = {path: path.read_bytes() for path in (tmp_path / "run").glob("*.ckpt")}

    def fill_the_disk(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(tmp_path), "write_bytes", fill_the_disk)
    cli(*command, "trainer.max_epochs=2", refused=[".ckpt", "No space left"])
    assert {path: path.read_bytes() for path in (tmp_path / "run").glob("*.ckpt*")} == before


def test_a_folder_that_holds_a_run_is_refused(cli, trained, tmp_path):
    cli("train", *BRIEF, f"output_dir={trained}", refused=["already holds a run", "resume=true"])
    cli("evaluate", f"checkpoint={trained}/best.ckpt", f"output_dir={trained}", refused="already")
    with run_folder.claim(tmp_path / "busy", run_folder.cache_folder(None)):
        cli("train", *BRIEF, "output_dir=busy", refused="Another run")


def test_a_sweep_shares_its_preprocessing_and_keeps_a_folder_per_run(cli, tiles, tmp_path):
    sweep = ("model.filters=vector,matrix", "cache_dir=cache", "output_dir=sweep")
    outcome = cli("train", "--multirun", *BRIEF, *tiles, *sweep)
    assert "18 results computed, 0 reused" in outcome.err
    assert "0 results computed, 18 reused" in outcome.err
    for number, filters in enumerate(("vector", "matrix")):
        config = saved(f"sweep/{number}/best.ckpt")["geolearn"]["config"]
        assert config["model"]["filters"] == filters
        assert (tmp_path / f"sweep/{number}/logs/version_0/metrics.csv").exists()
    assert {p.name for p in tmp_path.iterdir()} == {"train", "val", "test", "cache", "sweep"}
    assert [p.name for p in (tmp_path / "train").iterdir()] == ["train.laz"]


def test_a_changed_file_or_setting_recomputes_only_what_follows(cli, tiles, tmp_path):
    command = ("train", *BRIEF, *tiles, "cache_dir=cache")
    cli(*command, "output_dir=a")
    assert (
        "3 results computed"
        in cli(*command, "preprocess.superedges.links=delaunay", "output_dir=b").err
    )
    write_las(tmp_path / "test/test.laz", *town(9))
    assert "6 results computed" in cli(*command, "output_dir=c").err


def test_wandb_logs_offline(cli, tiles, tmp_path, monkeypatch):
    for name in ("CONFIG", "CACHE", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path / "wandb_home"))
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    cli("train", *BRIEF, *tiles, "logger=wandb", "output_dir=run")
    # Its service writes the record out as it stops, which is otherwise when the process ends.
    importlib.import_module("wandb").teardown()
    (record,) = (tmp_path / "run/wandb").glob("offline-run-*/*.wandb")
    assert b"val/miou" in record.read_bytes() and b"test/miou" in record.read_bytes()


def test_a_missing_logger_package_says_what_to_install(cli, tiles, monkeypatch):
    monkeypatch.setattr("lightning.pytorch.loggers.wandb._WANDB_AVAILABLE", False)
    cli("train", *BRIEF, *tiles, "logger=wandb", "output_dir=run", refused="pip install wandb")


def test_a_moved_checkpoint_predicts_with_its_data_and_cache_gone(cli, tiles, tmp_path):
    cli("train", *BRIEF, *tiles, "cache_dir=cache", "output_dir=run")
    cli("predict", "checkpoint=run/best.ckpt", "input=test", "output=before")
    (tmp_path / "run/best.ckpt").rename("model.ckpt")
    for gone in ("run", "train", "val", "cache"):
        shutil.rmtree(gone)
    cli("predict", "checkpoint=model.ckpt", "input=test", "output=after", "device=cpu")
    assert np.array_equal(codes_in("after/test.laz"), codes_in("before/test.laz"))
    cli("evaluate", "checkpoint=model.ckpt", "output_dir=scores", refused="data.val")
    cli("evaluate", "checkpoint=model.ckpt", "output_dir=scores", "data.test=test")


def test_a_class_tree_gives_a_point_model_prototypes_and_a_cost(cli, tmp_path):
    tree = "data.hierarchy={nature:[ground,vegetation],built:[building]}"
    write_las(tmp_path / "a.laz", *town(0))
    cli("train", *BRIEF, CLASSES, tree, "data.train=a.laz", "task.members=2", "output_dir=run")
    scores = json.loads((tmp_path / "run/metrics.json").read_text())["val"]
    assert 2 <= scores["ahc"] / (1 - scores["oa"]) <= 4
    weights = torch.load(tmp_path / "run/best.ckpt", weights_only=True)["state_dict"]
    assert "model.members.1.head.points" in weights
    cli("predict", "checkpoint=run/best.ckpt", "input=a.laz", "output=b.laz")
