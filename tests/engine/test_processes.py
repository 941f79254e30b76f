"""Training in two CPU processes."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from experiments import tiny
from solids import rough_scores

from geolearn.engine import registry
from geolearn.engine.distributed.seat import Seat, find_seat
from geolearn.errors import UserError
from geolearn.tasks.task import Task

# Recipes for benchmarks change the data and the sizes, but not the network.
RECIPES = ("s3dis", "semantic3d", "dales", "kitti360", "scannet", "kitti", "helixnet", "pastis")
NETWORKS = [n for n in registry.options("experiment") if not n.endswith((*RECIPES, "dap_forest"))]
# It stays for all the runs, as importing costs more than any of them.
SECOND_MACHINE = """
import json, os, sys
from geolearn.cli import main
for line in sys.stdin:
    folder, arguments = json.loads(line)
    os.chdir(folder)
    print(main(arguments), flush=True)
"""
LAUNCH_VARIABLES = ("RANK", "WORLD_SIZE", "NODE_RANK", "MASTER_ADDR", "MASTER_PORT")


@pytest.fixture(scope="module")
def second_machine(own_cache):
    with socket.create_server(("127.0.0.1", 0)) as free:
        meeting = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free.getsockname()[1])}
    environment = os.environ | meeting | {"NODE_RANK": "1", "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SECOND_MACHINE], env=environment, **pipes) as own:
        yield own, meeting
        own.kill()


@pytest.fixture
def on_two_machines(cli, second_machine, monkeypatch):
    process, meeting = second_machine
    for name, value in (meeting | {"NODE_RANK": "0"}).items():
        monkeypatch.setenv(name, value)

    def train(*settings, refused=None):
        arguments = ["train", *settings, "trainer.num_nodes=2", "choose_smoothing=false", "~report"]
        # Only the first machine's settings count, so the second is spared composing them.
        own = ["train", "experiment=ltae", "output_dir=unused", "trainer.num_nodes=2"]
        print(json.dumps([str(Path.cwd()), own]), file=process.stdin, flush=True)
        try:
            return cli(*arguments, refused=refused)
        finally:
            assert process.stdout.readline().strip() == ("2" if refused else "0")

    return train


def metrics(folder):
    return json.loads(Path(folder, "metrics.json").read_text())


def saved(folder):
    return torch.load(Path(folder, "last.ckpt"), weights_only=True)


@pytest.mark.parametrize("experiment", NETWORKS)
@rough_scores()
def test_every_network_trains_and_is_scored_as_by_one_process(
    cli, on_two_machines, tiny_data, experiment, tmp_path
):
    on_two_machines(*tiny(experiment, tiny_data), "output_dir=run")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert [path.name for path in (tmp_path / "run/logs").iterdir()] == ["version_0"]
    cli("evaluate", "checkpoint=run/best.ckpt", "output_dir=alone")
    assert metrics("run") == metrics("alone")
    assert metrics("run")["val"]


@pytest.mark.parametrize("experiment", ["ltae", "spt_nano"])
def test_two_processes_learn_what_one_does_from_both_batches(
    cli, on_two_machines, tiny_data, experiment
):
    on_two_machines(*tiny(experiment, tiny_data), "output_dir=two")
    cli(
        "train",
        *tiny(experiment, tiny_data),
        "+trainer.accumulate_grad_batches=2",
        "output_dir=one",
    )
    one, two = saved("one"), saved("two")
    assert one["global_step"] == two["global_step"] == 2
    moments = [own["optimizer_states"][0]["state"] for own in (one, two)]
    assert any(own["exp_avg"].any() for own in moments[0].values())
    torch.testing.assert_close(*moments, rtol=1e-3, atol=1e-6)
    losses = [[epoch["train/loss"] for epoch in own["geolearn"]["history"]] for own in (one, two)]
    assert losses[0] == pytest.approx(losses[1], rel=1e-4)


def test_a_run_resumes_as_if_unbroken(on_two_machines, tiny_data):
    settings = *tiny("ltae", tiny_data), "task.optimizer.milestones=[1]"
    on_two_machines(*settings, "output_dir=whole")
    on_two_machines(*settings, "output_dir=cut", "trainer.max_epochs=1")
    on_two_machines(*settings, "output_dir=cut", "resume=true")
    torch.testing.assert_close(
        *(saved(run)["state_dict"] for run in ("whole", "cut")), rtol=0, atol=0
    )
    assert metrics("whole") == metrics("cut")


def test_the_schedule_follows_a_change_in_the_number_of_processes(cli, on_two_machines, tiny_data):
    cli("train", *tiny("ltae", tiny_data), "output_dir=run")
    on_two_machines(
        *tiny("ltae", tiny_data), "output_dir=run", "resume=true", "trainer.max_epochs=3"
    )
    assert saved("run")["lr_schedulers"][0]["last_epoch"] == 3


def test_a_mistake_stops_both_with_one_message(on_two_machines, tiny_data, tmp_path):
    on_two_machines(*tiny("dap_forest", tiny_data), "output_dir=run", refused="is no network")
    assert not list(tmp_path.iterdir())


def test_one_command_starts_its_processes_and_they_preprocess_once(cli, tiny_data, tmp_path):
    settings = *tiny("spt_nano", tiny_data), "choose_smoothing=false"
    alone = cli("train", *settings, "cache_dir=of_one", "output_dir=one").err
    shared = cli("train", *settings, "cache_dir=of_two", "output_dir=two", "trainer.devices=2").err
    one, two = ({p.name for p in (tmp_path / own).rglob("*.zip")} for own in ("of_one", "of_two"))
    assert one == two
    assert f"{len(one)} results computed" in alone
    assert shared.count("Preprocessing:") == shared.count("epoch 1/2") == 1
    assert saved("two")["global_step"] * 2 == saved("one")["global_step"]


def test_a_killed_process_is_named(cli, tiny_data, monkeypatch, tmp_path):
    class Killed(subprocess.Popen):
        def __init__(self, command, **settings):
            super().__init__(command, **settings)
            self.send_signal(signal.SIGKILL)

    monkeypatch.setattr("geolearn.engine.distributed.children.subprocess.Popen", Killed)
    settings = *tiny("ltae", tiny_data), "output_dir=run", "trainer.devices=2"
    cli("train", *settings, refused=["Process 1", "SIGKILL"])
    assert not list(tmp_path.iterdir())


def test_sigterm_keeps_its_meaning_during_training(cli, tiny_data, monkeypatch):
    """Lightning's own handler would broadcast, wherever the other processes are."""
    seen = []
    monkeypatch.setattr(
        Task, "on_train_epoch_end", lambda _: seen.append(signal.getsignal(signal.SIGTERM))
    )
    cli("train", *tiny("ltae", tiny_data), "output_dir=run")
    assert seen == [signal.getsignal(signal.SIGTERM)] * 2


AT = {"MASTER_ADDR": "first", "MASTER_PORT": "5000"}
SRUN = {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "1", "SLURM_STEP_NODELIST": "gpu[08-09]"}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        (AT | {"NODE_RANK": "1"}, Seat(4, 4, 2, "first", 5000, starts_others=True)),
        (AT | {"RANK": "5", "WORLD_SIZE": "8"}, Seat(5, 4, 2, "first", 5000)),
        (
            SRUN | {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1"},
            Seat(4, 4, 2, "gpu08", 15071, starts_others=True),
        ),
        (
            SRUN | AT | {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "6"},
            Seat(6, 4, 2, "first", 5000),
        ),
        (AT | {"RANK": "0", "WORLD_SIZE": "3"}, "3 processes were started"),
        (AT | {"NODE_RANK": "2"}, "Count ranks from 0"),
        ({"NODE_RANK": "0"}, "MASTER_ADDR"),
    ],
)
def test_the_seat_follows_from_the_launcher(monkeypatch, variables, expected):
    others = {name: value for name, value in os.environ.items() if name not in LAUNCH_VARIABLES}
    monkeypatch.setattr(os, "environ", others | variables)
    if isinstance(expected, str):
        with pytest.raises(UserError, match=expected):
            find_seat(4, 2)
    else:
        assert find_seat(4, 2) == expected
    assert find_seat(1, 1) == Seat()
