import json

import numpy as np
import pytest

from geolearn import UserError
from geolearn.io.series.pixel_sets import PixelSets

ARRAY = np.arange(1, 25).reshape(3, 2, 4)
DATES = ["2020-11-30", "2020-12-25", "2021-02-01"]


def folder(root, dates=DATES, labels=None, year="", array=ARRAY):
    (root / "DATA" / year).mkdir(parents=True)
    (root / "META").mkdir()
    np.save(root / "DATA" / year / "7.npy", array)
    for name, content in {"dates": dates, "labels": labels or {"crop": {"7": 1}}}.items():
        (root / "META" / f"{name}.json").write_text(json.dumps(content))
    return root


def only_parcel(root, nodata=(), max_pixels=99, features=0):
    sets = PixelSets(root)
    return sets.read(sets.keys[0], nodata, max_pixels, features)


@pytest.mark.parametrize(
    ("year", "dates"),
    [
        ("", {"10": 20210201, "0": 20201130, "2": "20201225"}),
        ("", {"7": DATES, "8": []}),
        ("2021", {"2021": {"0": "1130", "1": "1225", "2": "0201"}, "2020": {}}),
        ("2021", {"2021": {"7": DATES}}),
    ],
)
def test_each_variant_gives_the_dates_and_pixels(tmp_path, year, dates):
    series = only_parcel(folder(tmp_path, dates, year=year))
    assert series.dates.astype(str).tolist() == DATES and series.years[0] == int(year or 0)
    np.testing.assert_array_equal(series.values.reshape(3, 4, 2), ARRAY.transpose(0, 2, 1))


@pytest.mark.parametrize(
    "labels",
    [
        {"CODE9_2021": {"7": 5}},
        {"2021": {"7": 5}},
        {"crop": {"2021": {"7": 5}}},
        {"2021": {"crop": {"7": 5}}},
        {"crop": {"7": {"2021": 5}}},
    ],
)
def test_labels_are_found_wherever_the_year_stands(tmp_path, labels):
    table = PixelSets(folder(tmp_path, labels=labels, year="2021")).labels(required=True)
    assert table.ids == ["7"] and list(table.columns.values()) == [["5"], ["2021"]]


def test_zero_filled_pixels_and_nodata_are_missing_and_repeated_dates_averaged(tmp_path):
    array = ARRAY.copy()
    array[0, :, 0], array[0, 0, 1], array[1, 1, 3] = 0, 0, -1
    root = folder(tmp_path, ["2021-02-01", "2020-12-25", "2020-12-25"], array=array)
    values = only_parcel(root, nodata=[-1]).values.reshape(2, 4, 2)
    np.testing.assert_equal(values[1, :2], [[np.nan, np.nan], [0, 6]])
    assert values[0, 3].tolist() == [16, 24]


def test_sensors_keep_their_own_dates(tmp_path):
    folder(tmp_path / "s2")
    folder(tmp_path / "s1", ["2020-12-01"], array=np.array([[[-7.0, -9.0]]]))
    series = only_parcel(tmp_path)
    assert series.bands.tolist() == ["s1-1", "s2-1", "s2-2"]
    values = series.values.reshape(4, 4, 3)
    assert values[1, :, 0].tolist() == [-7, -7, -9, -9]
    assert np.isnan(values[1, :, 1:]).all() and np.isnan(values[[0, 2, 3], :, 0]).all()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda p: p.write_bytes(p.read_bytes()[:-9]), "7.npy is cut short"),
        (lambda p: np.save(p, np.array([{}], object)), "7.npy is cut short or is no array"),
        (lambda p: np.save(p, ARRAY[0]), r"7.npy is no array of \[dates"),
        (lambda p: np.save(p, ARRAY[:2]), "7.npy has 2 dates.*lists 3"),
        (lambda p: (p.parents[1] / "META/dates.json").write_text("{"), "not valid JSON"),
        (lambda p: (p.parents[1] / "META/dates.json").unlink(), "dates.json does not exist"),
        (lambda p: None, "geomfeat.json has 0 features for 7, not 1"),
    ],
)
def test_a_broken_folder_is_refused_by_name(tmp_path, damage, message):
    damage(folder(tmp_path) / "DATA/7.npy")
    with pytest.raises(UserError, match=message):
        only_parcel(tmp_path, features=1)
