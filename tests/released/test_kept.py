"""Checkpoints and run folders of earlier releases keep working."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from life_cycle import figures
from released import kept
from scenes import scores

from geolearn.engine import registry

RECORDED = [path.stem for path in kept.KEPT.glob("models/*.zip")]


@pytest.mark.parametrize("experiment", sorted({*registry.options("experiment"), *RECORDED}))
def test_a_released_checkpoint_predicts_what_it_did(experiment, tmp_path):
    kept.unpack(kept.model_of(experiment), tmp_path)
    with np.load(tmp_path / "expected.npz") as expected:
        assert len(expected) and not kept.differences(kept.predicted(tmp_path), expected)


def test_a_released_run_evaluates_and_resumes(cli, tmp_path):
    kept.unpack(kept.RUN, tmp_path)
    cli("evaluate", "checkpoint=run/best.ckpt", "output_dir=again")
    then, now = (dict(figures(scores(tmp_path / name))) for name in ("run", "again"))
    assert {name: now[name] for name in then} == pytest.approx(then, abs=0.02)

    before = torch.load("run/last.ckpt")
    said = cli("train", *json.loads(Path("command.json").read_text()), "resume=true").err
    after = torch.load("run/last.ckpt")
    assert "epoch 1/" not in said and after["global_step"] == 2 * before["global_step"]
    assert after["geolearn"]["history"][:-1] == before["geolearn"]["history"]
    assert after["optimizer_states"][0]["state"][0]["step"] == after["global_step"]


def test_the_record_stays_small():
    assert sum(path.stat().st_size for path in kept.KEPT.rglob("*.zip")) < 5e6


def test_rounding_and_a_few_other_labels_pass_and_no_more():
    chances = np.random.default_rng(0).uniform(0.3, 0.4, 100)
    expected = {"chances": chances, "labels": np.arange(100) % 3}
    near = {"chances": chances + 1e-5, "labels": np.r_[1, 2, expected["labels"][2:]]}
    assert not kept.differences(near, expected)
    far = {"chances": chances + 0.002, "labels": np.zeros(100, int)}
    assert kept.differences(far, expected) == {"chances": 0, "labels": 0.34}
    assert kept.differences({"chances": chances[1:]}, expected).keys() == expected.keys()
