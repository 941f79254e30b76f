"""What every experiment must do: train, resume, evaluate and predict."""

import math
import re
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import torch
import yaml
from experiments import input_of, tiny
from lightning import Callback
from matplotlib.figure import Figure
from outputs import arrays_in
from scenes import scores
from solids import rough_scores

from geolearn.engine import registry

EXPERIMENTS = list(registry.options("experiment"))
RUN_FILES = "best.ckpt", "last.ckpt", "metrics.json", "report.html", "config.yaml"
# Costs, lengths and counts. Any other figure is a fraction.
UNBOUNDED = re.compile(r"ahc|chamfer|components|\w+_edges|(relative_)?(thickness|bottom|top)_error")
# Their test labels are kept on a server.
NO_TEST_LABELS = "semantic3d", "kitti360", "scannet"


class CopyAfterAnEpoch(Callback):
    """Leaves in `stopped` what a run that is killed in its second epoch leaves in `whole`."""

    def on_train_batch_end(self, trainer, *_):
        if trainer.current_epoch == 1 and not Path("stopped").exists():
            shutil.copytree("whole", "stopped")


def figures(scored, names=()):
    for name, value in scored.items():
        if isinstance(value, dict):
            yield from figures(value, (*names, name))
        elif value is not None:
            yield (*names, name), value


def assert_same(found, expected, key=""):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), key
        for name in expected:
            assert_same(found[name], expected[name], f"{key}/{name}")
    elif torch.is_tensor(expected):
        torch.testing.assert_close(found, expected, rtol=0, atol=0, equal_nan=True, msg=key)
    else:
        assert found == expected, key


def assert_whole(run, experiment):
    assert all((run / name).stat().st_size for name in RUN_FILES)
    config = yaml.safe_load((run / "config.yaml").read_text())
    assert config == torch.load(run / "best.ckpt")["geolearn"]["config"]
    assert config["experiment"] == experiment and experiment in (run / "report.html").read_text()
    assert len(pd.read_csv(run / "logs/version_0/metrics.csv"))

    found = scores(run)
    assert list(found) == ["val", "test"] and found["val"]
    assert bool(found["test"]) != experiment.endswith(NO_TEST_LABELS)
    for names, value in figures(found):
        assert math.isfinite(value) and value >= 0, names
        assert value <= 1 or UNBOUNDED.fullmatch(names[1]), names
    return config


def assert_resumes(cli, settings, epochs):
    if epochs == 1:
        # Fitted in one step, so it can only stop between that and the scoring.
        shutil.copytree("whole", "stopped", ignore=shutil.ignore_patterns("*.json", "*.html"))
    assert len(torch.load("stopped/last.ckpt")["geolearn"]["history"]) == 1
    said = cli("train", *settings, "~report", "resume=true", "output_dir=stopped").err
    assert "epoch 1/" not in said
    for name in ("last.ckpt", "best.ckpt"):
        resumed, whole = (torch.load(f"{run}/{name}") for run in ("stopped", "whole"))
        assert_same(resumed["state_dict"], whole["state_dict"], name)
        for content in (resumed, whole):
            del content["geolearn"]["config"]
        assert_same(resumed["geolearn"], whole["geolearn"], name)
    assert scores(Path("stopped")) == scores(Path("whole"))


@rough_scores()
def go_through(experiment, cli, folder):
    """In the current folder, with the data in `folder`."""
    settings, whole = tiny(experiment, folder), Path("whole")
    copy = "+callbacks.copy._target_=life_cycle.CopyAfterAnEpoch"
    cli("train", *settings, copy, "output_dir=whole")
    config = assert_whole(whole, experiment)

    # Its charts are those that were just drawn.
    with mock.patch.object(Figure, "savefig"):
        cli("evaluate", "checkpoint=whole/best.ckpt", "output_dir=again")
    assert scores(Path("again")) == scores(whole)
    assert experiment in Path("again/report.html").read_text()

    given = input_of(experiment, folder)
    cli("predict", "checkpoint=whole/best.ckpt", f"input={given}", "output=out")
    written = arrays_in(Path("out"))
    assert any(v.dtype.kind in "iuf" and np.isfinite(v).any() for v in written.values())

    assert_resumes(cli, settings, config["trainer"]["max_epochs"])
