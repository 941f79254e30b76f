import os
import shutil
import zipfile
from dataclasses import dataclass

import numpy as np
import pytest

from geolearn.data.cache import Cache
from geolearn.errors import UserError
from geolearn.solvers import Step
from geolearn.structures import Piece

SMALL, LARGE = np.arange(5.0), np.arange(600_000.0)


@dataclass(frozen=True, kw_only=True)
class Total(Step):
    def __call__(self, structure):
        return structure | {"total": np.array(structure["values"].sum())}


def stored(folder, values, recipe="values"):
    cache = Cache(folder)
    return cache, cache.store(recipe, [Piece({"values": values}, None)])


def flip(path, place, unseen=False):
    before = path.stat()
    with path.open("rb+") as file:
        file.seek(place)
        byte = file.read(1)[0]
        file.seek(place)
        file.write(bytes([byte ^ 1]))
    if unseen:
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_no_flipped_byte_of_a_small_entry_changes_what_is_read(tmp_path):
    path = stored(tmp_path, SMALL)[1].path
    whole, computed = path.read_bytes(), 0
    for place in range(0, len(whole), 3):
        path.write_bytes(whole)
        flip(path, place, unseen=True)
        cache, entry = stored(tmp_path, SMALL)
        assert np.array_equal(entry[0].structure["values"], SMALL), place
        computed += cache.computed
    assert computed > len(whole) / 6


@pytest.mark.parametrize("values", [SMALL, LARGE])
@pytest.mark.parametrize("damage", ["cut", "flipped", "another"])
def test_a_damaged_entry_is_made_again(tmp_path, values, damage):
    path = stored(tmp_path, values)[1].path
    if damage == "cut":
        os.truncate(path, path.stat().st_size // 2)
    elif damage == "flipped":
        flip(path, 200)
    else:
        shutil.copy2(stored(tmp_path, values + 1, "other")[1].path, path)
    assert Cache(tmp_path).find("values") is None
    cache, entry = stored(tmp_path, values)
    assert cache.computed == 1 and np.array_equal(entry[0].structure["values"], values)


def test_a_large_entry_is_read_through_only_once_after_it_was_touched(tmp_path, monkeypatch):
    path, read = stored(tmp_path, LARGE)[1].path, []
    monkeypatch.setattr(zipfile.ZipFile, "testzip", lambda archive: read.append(archive))
    assert stored(tmp_path, LARGE)[0].reused == 1 and not read
    path.touch()
    assert [stored(tmp_path, LARGE)[0].reused for _ in range(2)] == [1, 1] and len(read) == 1


@pytest.mark.parametrize("place", [50, 117, 200, 2_000_000])
def test_unseen_damage_gives_one_message_and_the_next_run_mends_it(tmp_path, place):
    def total():
        cache, entry = stored(tmp_path, LARGE)
        return cache.apply(Total(), entry)[0].structure["total"]

    total()
    path = stored(tmp_path, LARGE)[1].path
    flip(path, place + 5, unseen=True)
    with pytest.raises(UserError, match=f"{path.name} is damaged. Run the command again"):
        total()
    assert total() == LARGE.sum()


def test_an_entry_follows_a_parent_that_comes_out_otherwise_when_made_again(tmp_path):
    for values in (SMALL, SMALL + 1):
        cache, entry = stored(tmp_path, values)
        assert cache.apply(Total(), entry)[0].structure["total"] == values.sum()
        entry.path.unlink()


def test_an_entry_that_is_removed_during_a_run_gives_one_message(tmp_path):
    entry = stored(tmp_path, SMALL)[1]
    entry.path.unlink()
    with pytest.raises(UserError, match="removed during the run"):
        entry[0]


def test_arrays_of_every_kind_come_back_and_the_directory_is_read_once(tmp_path, monkeypatch):
    kinds = [
        np.array(3.5),
        np.zeros((0, 3)),
        np.arange(24).reshape(2, 3, 4).T,
        np.arange(12)[::-2],
        np.array(["é", "two"]),
        np.array(["2020-01-01"], "datetime64[D]"),
        np.ones(2, [("x", ">f4"), ("on", "?")]),
    ]
    entry, opened, real = Cache(tmp_path).store("kinds", kinds), [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda path: opened.append(path) or real(path))
    for index, expected in enumerate(kinds):
        np.testing.assert_array_equal(entry[index], expected, strict=True)
    assert len(opened) == 2
