import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from towns import BRIEF, town, write_las

ROOT = Path(__file__).parents[2]
TRAIN = ("train", *BRIEF, "output_dir=new/run")


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def test_list_shows_each_choice_with_a_description(cli):
    lines = [line.split(maxsplit=1) for line in cli("list").out.splitlines() if line[:2] == "  "]
    assert {"spg", "point_tiles", "partition"} <= {name for name, _ in lines}


@pytest.mark.parametrize(
    ("command", "key"),
    [("train", "resume"), ("evaluate", "cache_dir"), ("predict", "device"), ("solve", "input")],
)
def test_help_describes_the_settings(cli, command, key):
    assert f"\n  {key} " in cli(command, "--help").out


def test_cfg_job_prints_the_config_and_runs_nothing(cli, tmp_path):
    printed = yaml.safe_load(cli(*TRAIN, "--cfg", "job", "model.width=8").out)
    assert printed["model"]["width"] == 8 and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["trian"], ["trian", "train"]),
        (["train", "output_dir=run"], ["experiment", "spg"]),
        (["train", "experiment=spq", "output_dir=run"], ["spq", "spg"]),
        (["train", "experiment=spg"], ["output_dir"]),
        (["solve", "input=a", "output=b"], ["solver", "partition"]),
        (["solve", "solver=partition", "input=nowhere.laz", "output=b"], ["nowhere.laz"]),
        (["predict", "checkpoint=gone.ckpt", "input=a", "output=b"], ["gone.ckpt"]),
        (["evaluate", "checkpoint=.", "output_dir=b"], ["folder", "best.ckpt"]),
        ([*TRAIN, "tiles"], ["tiles", "KEY=VALUE"]),
        ([*TRAIN, "data.trian=a"], ["data.trian"]),
        ([*TRAIN, "+model.widht=3"], ["model.widht", "model.width"]),
        ([*TRAIN, "model.width=wide"], ["model.width", "whole number"]),
        ([*TRAIN, "model.filters=tensor"], ["model.filters", "vector or matrix"]),
        ([*TRAIN, "model.width=8,16"], ["--multirun"]),
        ([*TRAIN, "preprocess.voxels.size=-1"], ["preprocess.voxels", "size"]),
        ([*TRAIN, "data.train=nowhere"], ["data.train", "nowhere"]),
        ([*TRAIN, "data.classes={a:[2],b:[2]}"], ["data.classes", "both"]),
        ([*TRAIN, "data.classes={a:[2]"], ["data.classes"]),
        ([*TRAIN, "data.classes=[2,6]"], ["data.classes"]),
        ([*TRAIN, "trainer.accelerator=abacus"], ["abacus"]),
        ([*TRAIN, "trainer.max_epochs=many"], ["trainer.max_epochs"]),
        ([*TRAIN, "seed=-1"], ["seed"]),
    ],
)
def test_a_mistake_is_one_message_and_leaves_nothing(cli, tmp_path, arguments, named):
    cli(*arguments, refused=named)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["Mes données (2024)", "a,b", "x=1", "007", "l'été [1]"])
def test_any_folder_name_works_unquoted(cli, tmp_path, name):
    write_las(tmp_path / name / "a.laz", *town(0, density=1))
    cli("solve", "solver=partition", f"input={name}", f"output={name}0")
    assert (tmp_path / f"{name}0/a.laz").exists()
    cli("train", *BRIEF, f"data.train={name}", f"output_dir={name}1")
    assert (tmp_path / f"{name}1/logs").exists()


@pytest.mark.parametrize("script", ["train", "evaluate"])
def test_the_scripts_are_the_commands(script, tmp_path):
    result = python(ROOT / f"{script}.py", "output_dir=run", cwd=tmp_path)
    assert result.returncode == 2
    assert result.stderr.startswith("error: ") and result.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        (
            "main(['--help']); main(['list']); main(['train', '--help'])",
            {"torch", "hydra", "numpy"},
        ),
        (
            "assert not main(['solve', 'solver=partition', 'input=a.laz', 'output=b.laz'])",
            {"lightning"},
        ),
        (
            "geolearn.models.SuperpointGraph(3, 2); geolearn.solvers.Partition()",
            {"lightning", "hydra"},
        ),
    ],
)
def test_no_more_is_imported_than_needed(tmp_path, statement, unwanted):
    write_las(tmp_path / "a.laz", *town(0, density=1))
    code = f"import sys, geolearn; from geolearn.cli import main; {statement}; print(*sys.modules)"
    result = python("-c", code, cwd=tmp_path, check=True)
    assert not unwanted & set(result.stdout.splitlines()[-1].split())


def test_another_package_adds_a_solver_through_its_entry_point(tmp_path):
    files = {
        "extra-1.dist-info/METADATA": "Name: extra\nVersion: 1\n",
        "extra-1.dist-info/entry_points.txt": "[geolearn.configs]\nextra = extra\n",
        "extra/__init__.py": (
            "from geolearn.solvers import Partition\n"
            "class Coarse(Partition):\n"
            "    def __call__(self, voxels): return Partition(reg=1e6)(voxels)\n"
        ),
        "extra/solver/coarse.yaml": (
            "# @package _global_\n# Very few parts.\n"
            "defaults: [partition]\nsolver: {_target_: extra.Coarse}\n"
        ),
    }
    for name, text in files.items():
        (tmp_path / "site" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "site" / name).write_text(text)
    write_las(tmp_path / "a.laz", town(0, density=1)[0] * [1, 1, 0])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    assert "Very few parts." in python("-m", "geolearn", "list", **options).stdout
    result = python(
        "-m", "geolearn", "solve", "solver=coarse", "input=a.laz", "output=b.laz", **options
    )
    assert "in 1 superpoints" in result.stderr
