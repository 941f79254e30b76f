import errno
import fcntl
import multiprocessing
import os
import resource
import signal
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from geolearn.engine import run_folder
from geolearn.errors import UserError
from geolearn.io.atomic import atomic_folder, atomic_path, write_text
from geolearn.io.drafts import remove_dead_drafts
from geolearn.io.scratch import scratch_array, scratch_folder


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def killed(work):
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL


def killed_in(block):
    def work():
        with block as path:
            (path / "half" if path.is_dir() else path).write_text("half")
            die()

    killed(work)


@contextmanager
def room_for(size):
    """Python ignores the signal, so a write past the limit fails as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def tmp(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_a_writer_takes_the_place_of_a_dead_one_without_listing_the_folder(tmp_path, monkeypatch):
    for _ in range(3):
        killed_in(atomic_path(tmp_path / "a.txt"))
    assert len(names(tmp_path)) == 1
    listed = []
    with monkeypatch.context() as patch:
        for name in ("listdir", "scandir"):
            real = getattr(os, name)
            patch.setattr(os, name, lambda path, real=real: listed.append(path) or real(path))
        write_text(tmp_path / "a.txt", "whole")
    assert listed and not {tmp_path, str(tmp_path)} & set(listed)
    assert names(tmp_path) == ["a.txt"]


def test_a_live_draft_outlasts_a_sweep_and_another_writer(tmp_path):
    (tmp_path / ".mine.part").write_text("the user's")
    with atomic_path(tmp_path / "a.txt") as draft:
        draft.write_text("first")
        killed_in(atomic_folder(tmp_path / "b"))
        remove_dead_drafts(tmp_path)
        write_text(tmp_path / "a.txt", "second")
    assert (tmp_path / "a.txt").read_text() == "first"
    assert names(tmp_path) == [".mine.part", "a.txt"]


def test_a_link_named_like_a_draft_is_not_followed(tmp_path):
    write_text(tmp_path / "kept/data", "")
    (tmp_path / ".a.0.part").symlink_to(tmp_path / "kept")
    remove_dead_drafts(tmp_path)
    write_text(tmp_path / "a", "")
    assert names(tmp_path / "kept") == ["data"]


def test_a_sweep_spares_another_machines_draft_for_a_day(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("platform.node", lambda: "elsewhere")
        killed_in(atomic_path(tmp_path / "a"))
    remove_dead_drafts(tmp_path)
    assert names(tmp_path)
    for path in tmp_path.rglob("*"):
        os.utime(path, (0, time.time() - 25 * 3600))
    remove_dead_drafts(tmp_path)
    assert not names(tmp_path)


def test_without_locks_no_draft_is_taken_for_dead_and_runs_meet_in_the_cache(tmp_path, monkeypatch):
    folder, real = tmp_path / "run", fcntl.flock

    def flock(descriptor, operation):
        if folder in Path(f"/proc/self/fd/{descriptor}").resolve().parents:
            raise OSError(errno.ENOSYS, "Function not implemented")
        real(descriptor, operation)

    monkeypatch.setattr(fcntl, "flock", flock)
    killed_in(atomic_path(folder / "run"))
    with run_folder.claim(folder, tmp_path / "cache"), atomic_path(folder / "a") as draft:
        draft.write_text("whole")
        with (
            pytest.raises(UserError, match="Another"),
            run_folder.claim(folder, tmp_path / "cache"),
        ):
            pass
    assert (folder / "a").read_text() == "whole"


def test_a_long_name_of_wide_letters_has_a_draft(tmp_path):
    write_text(tmp_path / ("é" * 125), "")
    write_text(tmp_path / ("地" * 83), "")
    assert len(names(tmp_path)) == 2


def test_a_kill_between_two_renames_never_mixes_two_results(tmp_path):
    def write(text):
        with atomic_folder(tmp_path / "out") as draft:
            for name in "abc":
                (draft / name).write_text(text)

    def cut_short():
        real = Path.replace
        Path.replace = lambda file, target: die() if file.name == "b" else real(file, target)
        write("new")

    write("old")
    killed(cut_short)
    assert [path.read_text() for path in (tmp_path / "out").glob("[a-c]")] == ["new"]
    write("newest")
    assert names(tmp_path / "out") == ["a", "b", "c"]


def test_a_write_that_fails_in_silence_is_refused(tmp_path):
    refused = pytest.raises(UserError, match=r"a\.bin: File too large")
    with refused, room_for(100), atomic_path(tmp_path / "a.bin") as draft:
        np.zeros(1000, np.uint8).tofile(draft)
    assert not names(tmp_path)


def test_a_file_within_a_draft_is_blamed_by_its_final_name(tmp):
    refused = pytest.raises(UserError, match=f"write {tmp}/out/a: File too large")
    with refused, room_for(100), atomic_folder(tmp / "out") as draft:
        write_text(draft / "a", "x" * 200)
    with pytest.raises(UserError, match="TMPDIR"), room_for(100), scratch_folder() as folder:
        write_text(folder / "a", "x" * 200)


def test_a_bug_is_not_blamed_on_the_disk(tmp_path):
    with pytest.raises(KeyError), atomic_path(tmp_path / "a") as draft:
        draft.write_text("half")
        raise KeyError


def test_scratch_folders_of_killed_runs_go_and_live_ones_stay(tmp):
    with scratch_folder() as own:
        (own / "spool").touch()
        for _ in range(2):
            killed_in(scratch_folder())
        assert len(names(tmp)) == 2 and (own / "spool").exists()
    with scratch_folder():
        pass
    assert not names(tmp)


def test_scratch_without_room_names_tmpdir(tmp):
    values = scratch_array((2**17 + 1, 3), 7, np.int16)
    values[-1] += 1
    assert values.sum() == 7 * values.size + 3
    with pytest.raises(UserError, match="TMPDIR"), room_for(100):
        scratch_array(1000, 0, np.uint8)
    with pytest.raises(UserError, match="TMPDIR"), room_for(200), scratch_folder() as folder:
        np.save(folder / "a.npy", np.zeros(100))
        np.load(folder / "a.npy")
    assert not names(tmp)
