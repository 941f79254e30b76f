"""`spt`, `ssp_spg`, the sweep of partitions, and the model that comes with geolearn."""

import json
import shutil

import laspy
import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import jaccard_score
from towns import CLASSES, CORNER, codes_in, town, write_las

import geolearn
from geolearn._shipped import shipped_models
from geolearn.cli import main

DATA = ("data.train=train.laz", "data.val=val.laz", "data.test=test.laz", CLASSES)
QUIET = ("seed=0", "data.thinning=[]", "choose_smoothing=false", "~report.pictures")
SSP = (
    "experiment=ssp_spg",
    *DATA,
    *QUIET,
    "preprocess.partition.max_steps=4",
    "preprocess.partition.crops=2",
    "data.batches.size=2",
    "data.batches.max_steps=2",
)


def write_towns(folder):
    for seed, split in enumerate(("train", "val", "test")):
        write_las(folder / f"{split}.laz", *town(seed, side=35))


def miou(folder):
    return json.loads((folder / "metrics.json").read_text())["test"]["miou"]


def counted(truth, found):
    truth, found = (np.where(np.isin(own, [3, 4]), 5, own) for own in (truth, found))
    listed = np.isin(truth, [2, 5, 6])
    return jaccard_score(truth[listed], found[listed], labels=[2, 5, 6], average="macro")


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ssp")
    write_towns(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["train", *SSP, "trainer.max_epochs=1", "output_dir=run"]) == 0
    return folder


@pytest.mark.parametrize(("experiment", "least"), [("spt", 0.8), ("spt_nano", 0.7)])
def test_spt_learns_and_its_scores_are_those_of_its_files(cli, tmp_path, experiment, least):
    write_towns(tmp_path)
    sizes = "data.batches.size=2", "trainer.max_epochs=20", "trainer.check_val_every_n_epoch=10"
    cli("train", f"experiment={experiment}", *DATA, *QUIET, *sizes, "output_dir=run")
    cli("predict", "checkpoint=run/best.ckpt", "input=test.laz", "output=out.laz")
    assert least < miou(tmp_path / "run")
    assert miou(tmp_path / "run") == pytest.approx(counted(*map(codes_in, ("test.laz", "out.laz"))))


def test_levels_that_do_not_match_the_model_are_named(cli, tmp_path):
    write_towns(tmp_path)
    command = "train", "experiment=spt", *DATA, *QUIET, "output_dir=run"
    cli(*command, "model.levels=3", refused="model.levels")
    assert not (tmp_path / "run").exists()


def test_one_checkpoint_holds_the_embedder_and_the_network(cli, learned, tmp_path):
    shutil.copy(learned / "run/best.ckpt", "alone.ckpt")
    cli("predict", "checkpoint=alone.ckpt", f"input={learned}/test.laz", "output=out.laz")
    found = counted(codes_in(learned / "test.laz"), codes_in("out.laz"))
    assert found == pytest.approx(miou(learned / "run"))
    assert "weights" not in (learned / "run/config.yaml").read_text()
    assert "Boundary recall" in (learned / "run/report.html").read_text()


def test_a_cached_embedder_and_a_resumed_run_equal_a_new_one(cli, learned, tmp_path):
    for path in learned.glob("*.laz"):
        shutil.copy(path, tmp_path)
    said = cli("train", *SSP, "trainer.max_epochs=1", "output_dir=run").err
    said += cli("train", *SSP, "trainer.max_epochs=2", "output_dir=run", "resume=true").err
    assert "Training preprocess" not in said
    first, second = (torch.load(f / "run/last.ckpt")["geolearn"] for f in (learned, tmp_path))
    assert first["history"] == second["history"][:1]
    torch.testing.assert_close(first["steps"], second["steps"], rtol=0, atol=0)


def test_the_solver_takes_a_checkpoints_partition(cli, learned, trained):
    def superpoints(*settings):
        cli("solve", "solver=partition", f"input={learned}/test.laz", "output=out.laz", *settings)
        return np.asarray(laspy.read("out.laz").superpoint)

    checkpoint = f"checkpoint={learned}/run/best.ckpt"
    model = geolearn.load(learned / "run/best.ckpt")
    (piece,) = model._reader.pieces(learned / "test.laz")
    expected = geolearn.solvers.step.solved(piece.structure, model._data.preprocess.values())
    assert (superpoints(checkpoint) == expected.superpoint_of_point).all()
    assert (
        superpoints(checkpoint, "solver.features.column=1e-9") == expected.superpoint_of_point
    ).all()
    assert superpoints(checkpoint, "solver.reg=30").max() < expected.count / 2
    other = "solve", "solver=planes", f"input={learned}/test.laz", "output=planes.laz"
    cli(*other, f"checkpoint={trained}/best.ckpt", refused="without this solver")


def test_the_sweep_gives_the_oracle_of_the_partition_that_it_advises(cli, tmp_path):
    points, codes = town(0, side=35)
    codes[::11] = 1
    write_las(tmp_path / "tile.laz", points, codes)
    sweep = "solve", "solver=partition_sweep", "input=tile.laz", "output=sweep"
    sweep += "solver.partition.features.shape=2", "solver.partition.spatial_weight=0.02"
    said = cli(*sweep, CLASSES, "solver.reg_factors=[1,30]", "solver.min_sizes=[null,20]").err
    table = pd.read_csv("sweep/sweep.csv")
    assert len(table) == 4 and table.superpoints.is_monotonic_increasing
    assert table.oracle_oa.iloc[0] < table.oracle_oa.iloc[-1]
    assert "data:image/png" in (tmp_path / "sweep/report.html").read_text()

    advice = said.split(" needs ")[1].strip().removesuffix(".").split()
    settings = [own.replace("preprocess.partition", "solver") for own in advice]
    cli("solve", "solver=partition", "input=tile.laz", "output=parts.laz", *settings)
    parts = np.asarray(laspy.read("parts.laz").superpoint)
    known = pd.crosstab(parts[codes != 1], np.where(codes == 4, 5, codes)[codes != 1])
    row = table[table.superpoints == parts.max() + 1].iloc[0]
    assert row.oracle_oa == pytest.approx(known.max(axis=1).sum() / known.values.sum(), abs=1e-5)
    gains, doublings = (
        table.oracle_miou - row.oracle_miou,
        np.log2(table.superpoints / row.superpoints),
    )
    assert (gains <= 0.007 * doublings + 1e-4).all()

    cli(*sweep, "data.classes={ground:[2],water:[9]}", refused="fewer than two classes")
    assert pd.read_csv("sweep/sweep.csv").equals(table)


def test_the_ready_model_is_small_and_names_no_machine():
    path = shipped_models()["aerial"]
    content = torch.load(path, weights_only=True)
    assert path.stat().st_size < 5e6
    assert "/" not in json.dumps(content["geolearn"]["config"])


def test_the_ready_model_labels_a_town_beside_a_folder_of_its_name(cli, tmp_path):
    points, codes = town(3, side=60)
    write_las(tmp_path / "aerial/town.laz", points)
    cli("predict", "checkpoint=aerial", "input=aerial", "output=out")
    assert counted(codes, codes_in("out/town.laz")) > 0.8
    cli("predict", "checkpoint=areal", "input=aerial", "output=out", refused="aerial")


@pytest.mark.parametrize("site", ["strays", "cliff", "coast", "bare"])
def test_the_ready_model_finds_the_ground_of_odd_sites(tmp_path, site):
    points, codes = town(4, side=60)
    x = points[:, 0] - CORNER[0]
    kept = {"coast": (x < 25) | (np.arange(len(x)) % 300 == 0), "bare": codes == 2}.get(
        site, x < 99
    )
    points[:, 2] += 25 * (x > 30) * (site == "cliff")
    if site == "strays":
        points[:40:2, 2] += np.geomspace(50, 2000, 20)
        points[1:40:2, 2] -= np.geomspace(10, 500, 20)
    write_las(tmp_path / "in.laz", points[kept])
    geolearn.load("aerial").predict(tmp_path / "in.laz", tmp_path / "out.laz")
    assert jaccard_score(codes[kept] == 2, codes_in(tmp_path / "out.laz") == 2) > 0.9


def test_the_ready_model_on_real_tiles(real_data, tmp_path):
    tiles = sorted((real_data / "aerial/test").glob("*.laz"))
    written = geolearn.load("aerial").predict(tiles, tmp_path)
    assert counted(*(np.concatenate([*map(codes_in, own)]) for own in (tiles, written))) > 0.91
