import multiprocessing
import os
import signal
import time
from dataclasses import dataclass, replace

import numpy as np
import pytest

from geolearn.data.cache import Cache
from geolearn.data.reader import Source
from geolearn.solvers import Step
from geolearn.structures import Piece, PointCloud


@dataclass(frozen=True, kw_only=True)
class Add(Step):
    amount: float = 1.0
    diary: str | None = None

    def __call__(self, structure):
        if self.diary:
            with open(self.diary, "a") as file:  # noqa: PTH123
                file.write("x")
            time.sleep(0.1)
        if os.environ.get("DIE_AT") == str(structure.offsets[0, 0]):
            os.kill(os.getpid(), signal.SIGKILL)
        total = structure.attributes.get("total", structure.offsets[:, 0]) + self.amount
        return replace(structure, attributes={"total": total})


def solve(folder, *steps, name="input.txt"):
    """The totals of each piece, and how many entries had to be computed."""
    path = folder / name

    def read():
        for value in path.read_text().split():
            offsets = np.full((1000, 3), float(value), np.float32)
            yield Piece(PointCloud(np.zeros(3), offsets), {"name": value})

    cache = Cache(folder / "cache")
    entry = cache.read(Source((path,), {}, read))
    for step in steps:
        entry = cache.apply(step, entry)
    return [piece.structure.attributes["total"][0] for piece in entry], cache.computed


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "input.txt").write_text("10 20")
    return tmp_path


def in_processes(*calls):
    processes = [multiprocessing.get_context("fork").Process(target=call) for call in calls]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    return [process.exitcode for process in processes]


def test_a_changed_setting_recomputes_its_step_and_those_after(folder):
    assert solve(folder, Add(), Add()) == ([12, 22], 3)
    assert solve(folder, Add(), Add()) == ([12, 22], 0)
    assert solve(folder, Add(), Add(amount=5)) == ([16, 26], 1)
    assert solve(folder, Add(amount=2), Add()) == ([13, 23], 2)


def test_the_key_is_the_content_not_the_name_or_the_time(folder):
    solve(folder, Add())
    (folder / "copy.txt").write_text("10 20")
    assert solve(folder, Add(), name="copy.txt") == ([11, 21], 0)
    before = (folder / "input.txt").stat()
    (folder / "input.txt").write_text("30 40")
    os.utime(folder / "input.txt", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert solve(folder, Add()) == ([31, 41], 2)


def test_a_new_version_of_a_step_recomputes_it(folder, monkeypatch):
    solve(folder, Add())
    monkeypatch.setattr(Add, "version", 2)
    assert solve(folder, Add())[1] == 1


def test_an_entry_holds_only_the_arrays_that_its_step_made(folder):
    solve(folder, Add())
    derived, read = sorted(path.stat().st_size for path in (folder / "cache").glob("*.zip"))
    assert read > 24_000 and derived < 10_000


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-50], lambda b: b"", lambda b: b[:999] + b"?" + b[1000:]]
)
def test_damaged_entries_are_recomputed(folder, damage):
    solve(folder, Add())
    for path in (folder / "cache").glob("*.zip"):
        path.write_bytes(damage(path.read_bytes()))
    assert solve(folder, Add()) == ([11, 21], 2)


def test_a_run_killed_while_writing_leaves_nothing_that_is_trusted(folder, monkeypatch):
    monkeypatch.setenv("DIE_AT", "20.0")
    assert in_processes(lambda: solve(folder, Add())) == [-signal.SIGKILL]
    assert list((folder / "cache").glob(".*.part"))
    monkeypatch.delenv("DIE_AT")
    assert solve(folder, Add()) == ([11, 21], 1)
    assert not list((folder / "cache").glob(".*.part"))


def test_several_processes_compute_each_piece_once(folder):
    step = Add(diary=str(folder / "diary"))
    assert in_processes(*[lambda: solve(folder, step)] * 3) == [0, 0, 0]
    assert (folder / "diary").read_text() == "xx"
