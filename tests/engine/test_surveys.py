"""Many files at once: reruns, broken files, processes and Slurm."""

import errno
import os
import shutil
from pathlib import Path

import laspy
import numpy as np
import pytest
import torch
from dying_work import telling_work
from towns import CORNER, codes_in, town, write_las

import geolearn
from geolearn.callbacks.points.writers import SuperpointWriter
from geolearn.engine.files import process_files
from geolearn.engine.survey.options import Options
from geolearn.io.atomic import atomic_path

POINTS, CODES = town(3, side=12, density=4)
_ON_TILE = (abs(POINTS[:, :2] - CORNER[:2] - 6) < 6).all(axis=1)
POINTS, CODES = POINTS[_ON_TILE], CODES[_ON_TILE]
PARTITION = "solve", "solver=partition", "input=in", "output=out"


def write_row(folder, names="abcd", step=12):
    """Tiles from west to east. Only those that follow each other are within a margin."""
    return [
        write_las(folder / f"{name}.las", POINTS + np.array([step * number, 0, 0]), CODES)
        for number, name in enumerate(names)
    ]


@pytest.fixture
def row(tmp_path):
    return write_row(tmp_path / "in")


def made(outcome):
    lines = [line for line in outcome.err.splitlines() if line.startswith("Wrote ")]
    return "".join(sorted(Path(line.split()[1]).stem.rstrip(":") for line in lines))


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.fixture(params=["attributes", "cache"])
def records(request, monkeypatch, tmp_path):
    monkeypatch.setenv("GEOLEARN_CACHE_DIR", str(tmp_path / "cache"))
    if request.param == "cache":
        monkeypatch.delattr(os, "setxattr", raising=False)
    return request.param


def test_a_rerun_makes_what_is_missing_or_stale_and_nothing_else(cli, row, records):
    assert made(cli(*PARTITION)) == "abcd"
    whole = Path("out/b.las").read_bytes()
    assert made(cli(*PARTITION, "processes=2")) == ""
    assert names_in("out") == names_in("in") == ["a.las", "b.las", "c.las", "d.las"]

    Path("out/a.las").unlink()
    Path("out/b.las").write_bytes(whole[:-30])
    assert made(cli(*PARTITION)) == "ab"
    assert Path("out/b.las").read_bytes() == whole

    # Another content, under the same size and date. Its neighbour borrowed from it.
    before = row[3].stat()
    write_las(row[3], POINTS + np.array([36, 0, 1]), CODES)
    os.utime(row[3], ns=(before.st_atime_ns, before.st_mtime_ns))
    assert row[3].stat().st_size == before.st_size
    assert made(cli(*PARTITION)) == "cd"

    row[0].unlink()
    assert made(cli(*PARTITION)) == "b"


def test_other_settings_and_redo_make_all_again(cli, tmp_path):
    write_row(tmp_path / "in", "ab")
    for settings in ([], ["solver.reg=0.5"], [], ["redo=true"], ["lend_margins=false"]):
        assert made(cli(*PARTITION, *settings)) == "ab"


def test_a_deleted_cache_costs_time_at_most(cli, tmp_path, records):
    write_row(tmp_path / "in", "ab")
    cli(*PARTITION)
    in_cache = Path("cache/outputs").exists()
    assert in_cache or records == "attributes"
    shutil.rmtree("cache", ignore_errors=True)
    assert made(cli(*PARTITION)) == "ab" * in_cache


def test_each_file_of_a_folder_output_counts_but_not_the_user_s_own(cli, tmp_path):
    write_row(tmp_path / "in", "abc")
    terrain = "solve", "solver=terrain", "input=in", "output=out"
    Path("out/a").mkdir(parents=True)
    Path("out/a/notes.txt").write_text("mine")
    cli(*terrain)
    Path("out/a/notes.txt").write_text("changed")
    Path("out/b/terrain.tif.aux.xml").write_text("<PAMDataset/>")
    Path("out/c/surface.tif").unlink()
    assert made(cli(*terrain)) == "c"


def test_a_file_beside_the_output_counts(cli, tmp_path):
    write_row(tmp_path / "in", "ab")
    planes = "solve", "solver=planes", "input=in", "output=out"
    cli(*planes)
    Path("out/b_planes.csv").unlink()
    assert made(cli(*planes)) == "b"


def test_a_raster_that_lost_its_tags_is_made_again_but_another_file_stays(cli, tmp_path):
    write_row(tmp_path / "in", "a")
    cli("solve", "solver=terrain", "input=in/a.las", "output=maps")
    denoise = "solve", "solver=total_variation", "input=maps/terrain.tif", "output=out.tif"
    cli(*denoise)
    if not getattr(os, "listxattr", lambda _: [])("out.tif"):
        pytest.skip("needs extended attributes")
    whole = Path("out.tif").read_bytes()
    os.truncate("out.tif", 100)
    cli(*denoise)
    assert Path("out.tif").read_bytes() == whole
    Path("out.tif").write_text("mine")
    cli(*denoise, refused="would be lost")


def test_a_terrain_of_the_user_s_own_stays(cli, tmp_path):
    write_row(tmp_path / "in", "a")
    terrain = "solve", "solver=terrain", "input=in", "output=out", "redo=true"
    cli(*terrain)
    cli(*terrain)
    own = shutil.copyfile("out/a/surface.tif", "out/a/terrain.tif")
    cli(*terrain, refused=["terrain.tif", "would be lost"])
    assert Path(own).read_bytes() == Path("out/a/surface.tif").read_bytes()


def test_a_pattern_that_finds_the_earlier_results_runs_again(cli, tmp_path):
    write_row(tmp_path / "in", "ab")
    command = "solve", "solver=partition", "input=in/**/*.las", "output=in/done"
    assert made(cli(*command)) == "ab"
    if not getattr(os, "listxattr", lambda _: [])("in/done/a.las"):
        pytest.skip("needs extended attributes")
    assert made(cli(*command)) == ""


def test_an_output_named_like_a_setting_is_skipped(cli, tmp_path):
    write_row(tmp_path / "in", "ab")
    command = "solve", "solver=total_variation", "data.fields=z", "input=in", "output=z"
    assert [made(cli(*command)) for _ in range(2)] == ["ab", ""]


def test_a_folder_that_is_only_named_like_a_draft_stays(cli, row):
    Path("out/.backup.1.part").mkdir(parents=True)
    Path("out/.backup.1.part/notes.txt").write_text("mine")
    cli(*PARTITION)
    assert names_in("out/.backup.1.part") == ["notes.txt"]


def test_a_sidecar_of_the_input_counts(cli, tmp_path):
    write_las(tmp_path / "in/a.las", POINTS, crs=None)
    assert [made(cli(*PARTITION)) for _ in range(2)] == ["a", ""]
    Path("in/a.prj").write_text("EPSG:2154")
    assert made(cli(*PARTITION)) == "a"


def test_predictions_follow_the_checkpoint_and_not_its_name(tmp_path):
    source = write_las(tmp_path / "a.las", POINTS)
    path, output = tmp_path / "model.ckpt", tmp_path / "out.las"
    shutil.copy(Path(geolearn.__file__).parent / "pretrained/aerial.ckpt", path)

    def written(checkpoint, **settings):
        before = output.exists() and output.stat().st_mtime_ns
        assert geolearn.load(checkpoint).predict(source, output, **settings) == [output]
        return output.stat().st_mtime_ns != before

    assert written("aerial")
    assert not written(path)
    content = torch.load(path, weights_only=True)
    next(own for own in content["state_dict"].values() if own.is_floating_point()).add_(0.01)
    torch.save(content, path)
    assert written(path)
    assert written(path, probabilities=True)


def test_processes_predict_what_one_does(tmp_path):
    sources = write_row(tmp_path / "in", "ab")
    model = geolearn.load("aerial", data={"classes": {"ground": 7, "vegetation": 8, "building": 9}})
    model.predict(sources, tmp_path / "one")
    # With one file left there is one process, as each costs seconds to start.
    model.predict(sources, tmp_path / "two")
    (tmp_path / "two/b.las").unlink()
    model.predict(sources, tmp_path / "two", processes=2)
    assert set(codes_in(tmp_path / "two/b.las")) <= {7, 8, 9}
    assert np.array_equal(codes_in(tmp_path / "two/b.las"), codes_in(tmp_path / "one/b.las"))


def test_an_error_of_a_library_costs_one_file(cli, row, monkeypatch):
    write = SuperpointWriter.write

    def fails_on_b(self, source, *rest):
        return {}["odd"] if source.name == "b.las" else write(self, source, *rest)

    monkeypatch.setattr(SuperpointWriter, "write", fails_on_b)
    assert "3 of 4" in cli(*PARTITION, refused=["b.las", "KeyError"]).err
    assert names_in("out") == ["a.las", "c.las", "d.las"]
    with pytest.raises(KeyError):
        cli("solve", "solver=partition", "input=in/b.las", "output=out")


def test_an_output_that_stays_from_before_is_named(cli, tmp_path):
    sources = write_row(tmp_path / "in", "ab")
    cli(*PARTITION)
    sources[0].write_bytes(b"LASF")
    for _ in range(2):
        cli(*PARTITION, refused=["in/a.las", "earlier run", "out/a.las"])


@pytest.mark.parametrize(
    ("error", "tries"), [(OSError(errno.ENOSPC, "No space left on device"), 1), (OSError("?"), 3)]
)
def test_a_full_disk_ends_the_run(cli, row, monkeypatch, error, tries):
    calls = []

    def full(self, source, output, results):
        calls.append(source)
        with atomic_path(output):
            raise error

    monkeypatch.setattr(SuperpointWriter, "write", full)
    assert f"{4 - tries} were left" in cli(*PARTITION, refused="Cannot write").err
    assert len(calls) == tries


def test_a_process_that_dies_costs_only_its_file(tmp_path, monkeypatch):
    write_row(tmp_path / "in", "abcdef")
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    options = Options.of({"processes": 2, "slurm": None, "redo": False, "lend_margins": True})
    work = telling_work(tmp_path / "starts")
    with pytest.raises(geolearn.UserError, match=r"b\.las was ended by signal 9.*\n5 of 6"):
        process_files(work, str(tmp_path / "in"), tmp_path / "out", options)
    assert names_in(tmp_path / "out") == [f"{name}.las" for name in "acdef"]
    told = [path.read_text().split() for path in (tmp_path / "out").iterdir()]
    own, *started = (tmp_path / "starts").read_text().split()
    assert len(started) == len(set(started)) <= 3
    assert all(process in started and threads == "1" for process, threads in told)
    assert own == str(os.getpid())


def test_an_array_solves_what_one_process_does(cli, row):
    row[2].write_bytes(row[2].read_bytes()[:-500])
    array = "slurm.tasks=2", "slurm.executor=local", "slurm.cpus_per_task=1"
    outcome = cli(*PARTITION, *array, refused=["c.las", "truncated"])
    assert made(outcome) == "abd" and "array of 2" in outcome.err
    assert made(cli(*PARTITION, refused="c.las")) == ""
    cli(*PARTITION[:-1], "output=one", refused="c.las")
    assert names_in("out") == names_in("one")
    for name in names_in("out"):
        assert np.array_equal(*(laspy.read(f"{own}/{name}").superpoint for own in ("out", "one")))


def test_slurm_gets_one_array_and_its_refusal_is_one_message(cli, row, tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    for name in ("sbatch", "srun"):
        script = tmp_path / "bin" / name
        script.write_text('#!/bin/sh\ncp "$1" script\necho "invalid partition" >&2\nexit 1\n')
        script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    settings = "slurm.tasks=3", "slurm.partition=big", "+slurm.additional_parameters.qos=low"
    cli(*PARTITION, *settings, "slurm.setup=['module load x']", refused="invalid partition")
    for words in ("--array=0-2%3", "--partition=big", "--qos=low", "--mem=8GB", "module load x"):
        assert words in Path("script").read_text()
    monkeypatch.setenv("PATH", "")
    cli(*PARTITION, *settings, refused="Slurm is not installed")


@pytest.mark.parametrize(
    "setting", ["processes=0", "slurm.tasks=-1", "slurm.partition=x", "redo=2"]
)
def test_wrong_settings_are_refused(cli, setting):
    cli(*PARTITION, setting, refused=setting.replace(".", "=").partition("=")[0])
