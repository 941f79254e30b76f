from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from fields import saved, tables

from geolearn import UserError
from geolearn.io import table as table_io
from geolearn.io.series.long_table import read_long_table

SERIES = tables(9)[1].replace({"sample_id": {"008": "é 8"}})


def assert_same(path, expected=SERIES, **options):
    clean = read_long_table(saved(path.with_name("clean.csv"), expected))
    np.testing.assert_equal(asdict(read_long_table(path, **options)), asdict(clean))


def written(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return tmp_path / "a.csv"


def test_values_are_those_that_pandas_reads(real_data):
    path = real_data / "series/france_s1_s2/series.csv"
    series = read_long_table(path, nodata=[65535])
    peer = pd.read_csv(path, na_values=[65535], parse_dates=["date"])
    peer = peer.set_index(["sample_id", "date"]).dropna(how="all").sort_index().reset_index()
    np.testing.assert_array_equal(series.values, peer[list(series.bands)])
    np.testing.assert_array_equal(series.dates, peer.date)
    np.testing.assert_array_equal(series.ids.repeat(series.lengths).astype(int), peer.sample_id)


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16"},
        {"sep": "|", "lineterminator": "\r"},
        {"sep": " "},
        {"decimal": ","},
        {"encoding": "utf-8-sig", "quoting": 1},
        {"index": True},
        {"index": True, "index_label": False},
        {"date_format": "%d.%m.%Y"},
        {"date_format": "%Y%m%d"},
        {"date_format": "%Y-%m-%d 10:31:00"},
        {"float_format": "%.6e"},
    ],
    ids=str,
)
def test_any_way_of_saving_gives_the_same_series(tmp_path, options):
    assert_same(saved(tmp_path / "a.csv", SERIES, **options))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "Series of 2021, by sample_id\n\nexported,today,,,\n" + text,
        lambda text: "sep=,\n" + text + "# the end\n",
        lambda text: text.replace("\n", "\n\n,,,,\n"),
        lambda text: text.replace("\n", ",,\n"),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace("sample_id,date", "Sample ID,DATE"),
        lambda text: "# " + text.rstrip(),
        lambda text: text + text,
    ],
)
def test_titles_empty_rows_and_repeats_change_nothing(tmp_path, change, caplog):
    assert_same(written(tmp_path, change(SERIES.to_csv(index=False))))
    assert "averaged" not in caplog.text


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_rows_and_columns_change_nothing(tmp_path, seed, monkeypatch):
    monkeypatch.setattr(table_io, "_BLOCK_ROWS", 7)
    shuffled = SERIES.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    assert_same(saved(tmp_path / "a.csv", shuffled))


def test_labels_places_and_notes_are_no_bands(tmp_path):
    extra = SERIES.assign(label=3, lon=1.5, tile="31TCJ", sensor="S2A", **{"system:index": "0_1"})
    assert_same(saved(tmp_path / "a.csv", extra), other_fields=["label"])


def test_differing_repeats_are_averaged_and_counted(tmp_path, caplog):
    rows = ["a,20210304,1,5", "a,20210304,1,5", "a,20210304,4,", "b,20210304,7,", "b,20210304,,8"]
    series = read_long_table(written(tmp_path, "\n".join(["sample_id,date,b1,b2", *rows])))
    assert series.values.tolist() == [[2.5, 5], [7, 8]]
    assert "for 1 pairs" in caplog.text


@pytest.mark.parametrize("gap", ["", "NA", "NaN", "#N/A", "null", "-9999", "inf"])
def test_a_gap_is_missing_and_never_zero(tmp_path, gap):
    rows = [f"a,20210304,0,{gap}", f"a,20210305,{gap},{gap}", f"b,,{gap},{gap}"]
    path = written(tmp_path, "\n".join(["sample_id,date,b1,b2", *rows]))
    series = read_long_table(path, nodata=[-9999])
    np.testing.assert_equal(series.values, [[0, np.nan]])
    assert series.lengths.tolist() == [1, 0]


def test_identifiers_stay_text(tmp_path):
    names = ["#12", "007", "1e3", "7", "7.0", "NA", "None"]
    rows = [f"{name},20210304,1" for name in names]
    assert set(
        read_long_table(written(tmp_path, "\n".join(["sample_id,date,b", *rows]))).ids
    ) == set(names)


def test_a_mark_that_could_group_thousands_needs_the_setting(tmp_path):
    path = written(tmp_path, 'sample_id,date,b\na,20210304,568\na,20210305,"1,786"\n')
    with pytest.raises(UserError, match=r"line 3, column b.*data\.decimal"):
        read_long_table(path)
    assert read_long_table(path, decimal=".").values.tolist() == [[568], [1786]]


def test_bands_are_matched_by_name(tmp_path):
    series = read_long_table(saved(tmp_path / "a.csv", SERIES), bands=["VV", "r*"])
    assert series.bands.tolist() == ["VV", "red"]
    np.testing.assert_allclose(series.values, SERIES[["vv", "red"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "t\nsample_id,date,b,c\na,20210304,1,2\n\na,20210305,1,cloud\n",
            "line 5, column c: 'cloud'",
        ),
        ("sample_id,date,b,c\na,20210304,1,2\na,20210305,1\n", "line 3, column c: no value"),
        ("sample_id,date,b\na,20210304,1\na,20210305,1,5\n", "line 3, column 4"),
        ("sample_id,date,b\na,20210304,1\na,soon,1\n", "line 3, column date: 'soon'"),
        (
            "sample_id,date,b\na,04.03.2021,1\n",
            "line 2, column date.*data.date_order to dmy or mdy",
        ),
        ("sample_id,date,b\n,20210304,1\n", "line 2, column sample_id"),
        ("parcel,date,b\na,20210304,1\n", "data.id_field to one of: parcel, date, b"),
        ("sample_id,date,b,b\na,20210304,1,2\n", "two columns called 'b'"),
        ("sample_id,date\na,20210304\n", "no band"),
        ("sample_id,date,b\na,,1\n", "line 2, column date"),
        ("sample_id,date,band,value\na,20210304,red,1\n", "a row for each band"),
        ("", "empty"),
        ("PK\3\4\0\0\0 a workbook", "not a text table"),
    ],
)
def test_a_broken_table_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(UserError, match=rf"a\.csv.*{message}"):
        read_long_table(written(tmp_path, text))
