"""Sweeps through each launcher, and a search."""

import csv
import json
from pathlib import Path

import pytest
import torch
from experiments import tiny

from geolearn.engine import train as training


@pytest.fixture
def ltae(tiny_data):
    return "train", "--multirun", *tiny("ltae", tiny_data), "output_dir=sweep", "cache_dir=cache"


def ranked():
    with Path("sweep/ranking.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def score(run):
    return json.loads(Path("sweep", run, "metrics.json").read_text())["val"]["soft_oa"]


@pytest.mark.parametrize(
    "launcher",
    [
        ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"],
        ["hydra/launcher=submitit_local"],
    ],
    ids=["joblib", "submitit"],
)
def test_jobs_in_other_processes_share_the_cache_and_are_ranked(cli, ltae, launcher):
    outcome = cli(*ltae, *launcher, "task.optimizer.lr=0.000001,0.02")
    rows = ranked()
    assert [(row["run"], row["task.optimizer.lr"]) for row in rows] == [
        ("1", "0.02"),
        ("0", "1e-06"),
    ]
    assert [float(row["val/soft_oa"]) for row in rows] == pytest.approx(
        [score("1"), score("0")], rel=1e-5
    )
    assert "val/soft_oa" in outcome.out
    assert not any("test" in name for name in rows[0])
    assert " 0 results computed" in cli(*ltae, "output_dir=again").err


def test_a_failed_run_is_named_and_stops_no_other(cli, ltae):
    outcome = cli(*ltae, "task.optimizer.lr=-1,0.01", refused=["Run 0", "lr must be above zero"])
    assert "1 of 2 runs succeeded" in outcome.err
    assert [(row["run"], row["rank"], bool(row["error"])) for row in ranked()] == [
        ("1", "1", False),
        ("0", "", True),
    ]
    assert not Path("sweep/0").exists()


def test_other_values_do_not_take_the_credit_for_finished_runs(cli, ltae):
    cli(*ltae, "seed=0,1")
    before = ranked()
    cli(*ltae, "seed=5,6", "resume=true", refused="seed was 0 and is now 5")
    assert ranked() == before


def test_a_lack_of_memory_costs_one_run(cli, ltae, monkeypatch):
    def fit(config, *arguments):
        if config["seed"] == 1:
            raise torch.OutOfMemoryError("Tried to allocate 9 GB.")
        return real(config, *arguments)

    real = training.fit
    monkeypatch.setattr(training, "fit", fit)
    cli(*ltae, "seed=1,2", refused=["Run 0", "OutOfMemoryError"])
    assert [row["rank"] for row in ranked()] == ["1", ""]


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_optuna_takes_the_best_validation_score_for_best(cli, ltae, direction, monkeypatch):
    monkeypatch.setenv("GEOLEARN_CACHE_DIR", "own")
    search = "hydra/sweeper=optuna", "hydra.sweeper.n_trials=2", "hydra.sweeper.sampler.seed=0"
    rates = "task.optimizer.lr=tag(log,interval(0.00001,0.03))"
    cli(*ltae, *search, f"hydra.sweeper.direction={direction}", rates)
    first, second = ranked()
    assert score(first["run"]) > score(second["run"])
    (found,) = Path("own").rglob("optimization_results.yaml")
    assert f"task.optimizer.lr: {first['task.optimizer.lr']}" in found.read_text()
