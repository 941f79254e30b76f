"""Kills, full disks, unwritable folders and runs that meet.

With GEOLEARN_TEST_ALL_KILLS=1 there are 100 kills, and else 17.
"""

import os
import shutil
import signal
import sys
import zipfile
from types import SimpleNamespace

import experiments
import numpy as np
import pytest
import radars
import torch
import yaml
from faults import Fault, Server

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and sets Linux's limits")

PERCENT = 100 if os.environ.get("GEOLEARN_TEST_ALL_KILLS") else 20
# The changes to files that one atomic write makes.
WRITE = 7
# The second time, an epoch is saved and the next is halfway.
BETWEEN = "rename.*last.ckpt"
# Where to strike: a pattern, and how many of its first matches to choose among.
TRAINING = [
    ("cache/", 5 * WRITE),
    ("config.yaml", WRITE),
    ("best.ckpt", WRITE),
    ("sweep", 4),
    ("last.ckpt", WRITE),
    (BETWEEN, 2),
    ("logs/", 2),
    (r"\.report.html", WRITE),
    (r"\.metrics.json", WRITE),
]
MODELS = {"series": "ltae", "maps": "utae"}
OUTPUTS = {"series": "out/crops.csv", "maps": "out/map.tif"}
# Each job's share of 100 kills, and the places in the order in which it comes to them.
JOBS = {
    # The last is the choice of smoothing.
    "points": (30, [*TRAINING, ("best.ckpt", WRITE)]),
    "series": (20, TRAINING),
    "maps": (4, TRAINING[:6]),
    "simulated": (4, [("simulated/", 2 * WRITE), ("series.csv", WRITE)]),
    "predict_points": (15, [("test_0", WRITE), ("test_1", WRITE)]),
    "predict_series": (5, [("out/", WRITE)]),
    "predict_maps": (4, [("out/", WRITE), ("aux.xml", WRITE)]),
    "solve_planes": (8, [("out/", 2 * WRITE), ("planes.csv", WRITE)]),
    "solve_radar": (10, [("out/", 4 * WRITE), ("rename.* out/scene/[^.]", 3)]),
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Each job's `command`, and what it wrote when `unbroken`. All run in the folder `work`."""
    root, server = tmp_path_factory.mktemp("faults"), Server()
    data, work = root / "data", root / "work"

    def fresh():
        shutil.rmtree(work, ignore_errors=True)
        # A folder that exists is filled file by file.
        (work / "out/scene").mkdir(parents=True)
        return work

    def command(job):
        epochs = "trainer.max_epochs=3", "output_dir=out/run"
        if job == "points":
            few = [f"data.{s}={data}/towns/{s}/{s}_0.laz" for s in ("train", "val", "test")]
            return ["train", *experiments.tiny("spg", data), *few, *epochs]
        if job in MODELS:
            # The report's pictures would take most of the time.
            return ["train", *experiments.tiny(MODELS[job], data), *epochs, "~report"]
        if job == "simulated":
            small = experiments.EXPERIMENTS["tae"][1].split()
            return ["train", "experiment=tae", "seed=0", *small, *epochs, "trainer.max_epochs=1"]
        if job == "solve_radar":
            planes = radars.named("T", radars.t3_of(radars.channels(looks=4)))
            scene = radars.write_folder(data / "T3", planes)
            return ["solve", "solver=h_a_alpha", f"input={scene}", "output=out/scene"]
        if (kind := job.removeprefix("predict_")) in MODELS:
            files = f"input={experiments.input_of(MODELS[kind], data)}", f"output={OUTPUTS[kind]}"
            return ["predict", f"checkpoint={unbroken(kind)}/out/run/best.ckpt", *files]
        files = f"input={experiments.data_of('spg', data)}/test", "output=out"
        if job == "solve_planes":
            return ["solve", "solver=planes", *files]
        return ["predict", f"checkpoint={unbroken('points')}/out/run/best.ckpt", *files]

    def unbroken(job):
        if not (root / job).exists():
            arguments = command(job)
            outcome = server.run(fresh(), arguments)
            assert outcome.code == 0, outcome.output
            work.rename(root / job)
        return root / job

    yield SimpleNamespace(server=server, fresh=fresh, command=command, unbroken=unbroken)
    server.close()


def results(folder):
    """What a user or a later run would take for a result. Nothing reads the logs."""
    files = (path.relative_to(folder) for path in (folder / "out").rglob("*") if path.is_file())
    return {p for p in files if not any(part[0] == "." or part == "logs" for part in p.parts)}


def drafts(folder):
    return [path for path in folder.rglob(".*.part") if path.parent.suffix != ".part"]


def learnt(path):
    content = torch.load(path, weights_only=True)
    own = content["geolearn"]
    weights = {name: values.numpy().tobytes() for name, values in content["state_dict"].items()}
    return own["history"], weights, content["lr_schedulers"], own.get("smoothing")


def assert_whole(work, unbroken):
    """Whatever is there is right, though more may be to come."""
    finished = (work / "out/run/metrics.json").exists()
    for name in results(work):
        found, expected = work / name, unbroken / name
        if name.suffix == ".ckpt" and finished:
            assert learnt(found) == learnt(expected), name
        elif name.suffix == ".ckpt":
            history = learnt(found)[0]
            assert history == learnt(expected.with_name("last.ckpt"))[0][: len(history)], name
        elif name.name == "config.yaml":
            settings = [yaml.safe_load(p.read_text()) | {"resume": 0} for p in (found, expected)]
            assert settings[0] == settings[1]
        elif name.match("run/report.html"):
            assert found.read_text().rstrip().endswith("</html>")
        else:
            assert found.read_bytes() == expected.read_bytes(), name
    for path in (work / "cache").glob("*.zip"):
        with zipfile.ZipFile(path) as entry:
            assert entry.testzip() is None and "index.json" in entry.namelist()


def assert_equals_unbroken(outcome, work, unbroken):
    assert outcome.code == 0, outcome.output
    assert results(work) == results(unbroken)
    assert_whole(work, unbroken)
    assert not drafts(work) and not list((work / "tmp").glob("*geolearn*"))


def assert_one_message(outcome, *words):
    errors = [line for line in outcome.output.splitlines() if line.startswith("error: ")]
    assert outcome.code == 2 and len(errors) == 1, outcome.output
    assert all(word in errors[0] for word in words), errors[0]
    assert "Traceback" not in outcome.output, outcome.output


def again(command, work, wanted=False):
    """Before its first checkpoint, a run needs no resume=true."""
    resumes = command[0] == "train" and (wanted or (work / "out/run/best.ckpt").exists())
    return [*command, *["resume=true"] * bool(resumes)]


def moments(job, rng):
    share, places = JOBS[job]
    for index in np.linspace(0, len(places) - 1, share * PERCENT // 100).round().astype(int):
        pattern, matches = places[index]
        if pattern == BETWEEN:
            yield Fault("kill", pattern, matches)
        elif rng.random() < 0.3 and not pattern.startswith(("rename", "sweep")):
            yield Fault("tear", pattern, size=int(rng.integers(1, 400)))
        else:
            yield Fault("kill", pattern, int(rng.integers(matches)) + 1)


@pytest.mark.parametrize("job", [job for job in JOBS if JOBS[job][0] * PERCENT >= 100])
def test_a_job_that_is_killed_again_and_again_ends_as_the_unbroken_one(lab, job):
    unbroken, command, work = lab.unbroken(job), lab.command(job), lab.fresh()
    rng = np.random.default_rng([PERCENT, *job.encode()])
    for fault in moments(job, rng):
        outcome = lab.server.run(work, again(command, work, rng.random() < 0.5), fault)
        if outcome.code == 0:
            # It had got past that moment before.
            assert_equals_unbroken(outcome, work, unbroken)
            outcome = lab.server.run(lab.fresh(), command, fault)
        assert outcome.code == -signal.SIGKILL, (fault, outcome.output)
        assert_whole(work, unbroken)
        assert len(drafts(work)) <= 4, fault
    assert_equals_unbroken(lab.server.run(work, again(command, work)), work, unbroken)


def test_a_finished_run_that_is_extended_and_killed_keeps_no_old_scores(lab):
    unbroken, command, work = lab.unbroken("series"), lab.command("series"), lab.fresh()
    shutil.copytree(unbroken, work, dirs_exist_ok=True)
    longer = [*command, "resume=true", "trainer.max_epochs=5"]
    outcome = lab.server.run(work, longer, Fault("kill", BETWEEN, 2))
    assert outcome.code == -signal.SIGKILL and len(learnt(work / "out/run/last.ckpt")[0]) == 4
    assert not {"metrics.json", "report.html"} & {path.name for path in results(work)}


@pytest.mark.parametrize(
    ("job", "places"),
    [
        ("series", {"cache/": "cache_dir", "metrics.csv": "out/run", "last.ckpt": "last.ckpt"}),
        ("predict_points", {"test_0": "out/test_0.laz"}),
        ("solve_radar", {"out/": "out/scene"}),
    ],
)
def test_a_full_disk_gives_one_message_and_training_goes_on_later(lab, job, places):
    unbroken, command, work = lab.unbroken(job), lab.command(job), lab.fresh()
    for pattern, named in places.items():
        size = 20 if job == "series" else 3000
        outcome = lab.server.run(work, again(command, work), Fault("full", pattern, size=size))
        assert_one_message(outcome, "Cannot write", named, "File too large")
        assert_whole(work, unbroken)
        assert not drafts(work)
    if job == "series":
        assert_equals_unbroken(lab.server.run(work, again(command, work)), work, unbroken)


@pytest.mark.parametrize(
    ("job", "folder", "words"),
    [
        ("series", "out", ["out/run", "output_dir"]),
        ("series", "cache", ["cache_dir"]),
        ("solve_radar", "out/scene", ["out/scene"]),
    ],
)
def test_an_unwritable_folder_gives_one_message(lab, job, folder, words):
    command, work = lab.command(job), lab.fresh()
    (work / folder).mkdir(exist_ok=True)
    (work / folder).chmod(0o555)
    assert_one_message(lab.server.run(work, command, unprivileged=True), *words)
    assert not results(work) and not drafts(work) and not (work / "out/run").exists()


def test_two_runs_share_a_cache_but_not_a_folder(lab):
    unbroken, command, work = lab.unbroken("series"), lab.command("series"), lab.fresh()
    server = lab.server
    first = server.start(work, command, Fault("stop", "rename.*zip"))
    assert server.wait(first).code == -signal.SIGSTOP
    live = set(drafts(work))
    for other in (["resume=true"], ["cache_dir=other"]):
        assert_one_message(server.run(work, [*command, *other]), "Another run", "out/run")
    # It stops as it tries the lock of the entry that the first is making.
    waiting = Fault("stop", r"open cache/\w+\.lock")
    second = server.start(work, [*command, "output_dir=second"], waiting)
    assert server.wait(second).code == -signal.SIGSTOP
    assert set(drafts(work)) > live and len(live) == 2
    for pid in (second, first):
        os.kill(pid, signal.SIGCONT)
    outcomes = [server.wait(pid) for pid in (first, second)]
    assert_equals_unbroken(outcomes[0], work, unbroken)
    assert outcomes[1].code == 0, outcomes[1].output
    assert learnt(work / "second/best.ckpt") == learnt(unbroken / "out/run/best.ckpt")
    computed = [int(own.output.split("Preprocessing: ")[1].split()[0]) for own in outcomes]
    assert sum(computed) == len(list((unbroken / "cache").glob("*.zip")))
