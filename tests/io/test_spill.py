import json
import re
import tracemalloc
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from fields import saved, tables

from geolearn import UserError
from geolearn.data.series import ragged
from geolearn.io import spill, table
from geolearn.io.series import large_json, samples
from geolearn.io.series.long_table import LongTable, read_long_table
from geolearn.io.series.order import name_in, natural_key


def shrink(monkeypatch, size, rows):
    for name in ("_BYTES_IN_MEMORY", "_BYTES_IN_RUN", "_BYTES_IN_PART"):
        monkeypatch.setattr(spill, name, size)
    monkeypatch.setattr(spill, "_ROWS_BETWEEN_MARKS", rows)
    monkeypatch.setattr(table, "_BLOCK_ROWS", 8 * rows)


@pytest.mark.parametrize("distinct", [1, 7, 5000])
def test_rows_come_back_as_a_stable_sort_gives_them(monkeypatch, distinct):
    shrink(monkeypatch, 900, 4)
    keys = [b"%d" % n for n in np.random.default_rng(0).integers(distinct, size=700)]
    rows = spill.SortedRows()
    for block in spill.in_blocks(range(700), 30):
        rows.add(np.array([keys[n] for n in block]), np.array(block))
    parts = list(rows.parts())
    assert [n for _, own in parts for n in own] == sorted(range(700), key=keys.__getitem__)
    assert sum(len(set(own)) for own, _ in parts) == len(set(keys))
    assert len(parts) >= min(distinct, 5)


def test_a_full_disk_is_one_message(monkeypatch, tmp_path):
    shrink(monkeypatch, 0, 4)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(UserError, match="TMPDIR"):
        spill.Spill().keep(np.ones(3))


def test_keys_sort_as_text_and_numbers_in_turn():
    def parts(name):
        return [int(p) if n % 2 else p for n, p in enumerate(re.split("([0-9]+)", name))], name

    rng = np.random.default_rng(0)
    names = ["".join(rng.choice(list("0019aB-é 😀"), rng.integers(7))) for _ in range(1000)]
    assert [name_in(key) for key in sorted(map(natural_key, names))] == sorted(names, key=parts)


def test_a_shuffled_table_in_parts_is_the_whole(tmp_path, monkeypatch, caplog):
    series = tables(20)[1]
    series = pd.concat([series, series[::40].assign(red=0.5)]).sample(frac=1, random_state=0)
    whole = read_long_table(saved(tmp_path / "a.csv", series))
    shrink(monkeypatch, 1500, 4)
    parts = list(LongTable(tmp_path / "a.csv").parts())
    assert len(parts) > 5 and caplog.messages[0] == caplog.messages[1] and not caplog.messages[2:]
    np.testing.assert_equal(asdict(ragged.join(parts)), asdict(whole))
    assert [len(chunk) for chunk in ragged.rechunked(parts, 6)] == [6, 6, 6, 2]


def test_five_times_the_parcels_take_no_more_memory(tmp_path, monkeypatch):
    shrink(monkeypatch, 30_000, 16)
    monkeypatch.setattr("geolearn.io.text.find_encoding", lambda _: "utf-8")
    peaks = []
    for count in (10, 1000, 5000):
        rows = (f"p{n},2021030{day},{n},1,2\n" for day in (1, 2) for n in range(count))
        (tmp_path / "a.csv").write_text("sample_id,date,a,b,c\n" + "".join(rows))
        tracemalloc.start()
        assert sum(map(len, LongTable(tmp_path / "a.csv").parts())) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_samples_repeated_on_each_date_are_kept_once_with_their_lines(tmp_path, monkeypatch):
    shrink(monkeypatch, 0, 1)
    rows = [f"{day},p{n},{'ab'[(day, n) == (3, 2)]}" for day in range(4) for n in range(5)]
    (tmp_path / "a.csv").write_text("\n".join(["date,id,label", *rows]))
    found = samples.read_samples(tmp_path / "a.csv", "id", "label", once_for=["split"])
    assert list(found.ids) == ["p0", "p1", "p2", "p3", "p4", "p2"]
    assert found.columns["label"][5] == "b" and found.place(5).endswith("line 19")


@pytest.mark.parametrize(
    ("row", "message"),
    [("a" * 256 + ",20210304,1", "longer than 255"), ("a,1," * 300_000, "line 3 is longer")],
    ids=["id", "line"],
)
def test_a_size_past_a_limit_is_refused(tmp_path, monkeypatch, row, message):
    monkeypatch.setattr(table, "_LINES_BEFORE_HEADER", 2)
    (tmp_path / "a.csv").write_text(f"sample_id,date,b\na,20210304,1\n{row}\n")
    with pytest.raises(UserError, match=message):
        LongTable(tmp_path / "a.csv")


def test_a_header_like_a_formula_stays_text(tmp_path):
    table.write_table(tmp_path / "a.csv", ["=a", "b"], [["@c", "-1.5"]])
    assert (tmp_path / "a.csv").read_text() == "'=a,b\n'@c,-1.5\n"


CONTENT = {"2021": {f"é{n}": [n, 0.5, None] for n in range(40)}, "": {}, "a": {"b": '"}'}, "n": 12}


@pytest.mark.parametrize("indent", [None, 3])
def test_large_json_reads_as_json_does(tmp_path, monkeypatch, indent):
    def plain(node):
        return {k: plain(v) for k, v in node.items()} if isinstance(node, Mapping) else node

    monkeypatch.setattr(large_json, "_LONGEST_VALUE", 70)
    (tmp_path / "a.json").write_text(json.dumps(CONTENT, indent=indent))
    found = large_json.read_large_json(tmp_path / "a.json")
    assert plain(found) == CONTENT and not isinstance(found["2021"], dict) and "b" not in found


@pytest.mark.parametrize(
    "damage", [lambda t: t[:-1], lambda t: t[:300], lambda t: t + "}", lambda t: '{"a":' * 5000]
)
def test_damaged_large_json_is_refused(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(large_json, "_LONGEST_VALUE", 70)
    (tmp_path / "a.json").write_text(damage(json.dumps(CONTENT)))
    with pytest.raises(UserError, match=r"a\.json is not valid JSON"):
        large_json.read_large_json(tmp_path / "a.json")
