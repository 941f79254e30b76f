from pathlib import Path

import numpy as np
import pytest

from geolearn import UserError
from geolearn.data.series.folds import split_samples
from geolearn.data.series.labels import Labels
from geolearn.data.series.seasons import Season, cut_into_years, find_season
from geolearn.io.series.samples import SampleTable
from geolearn.structures import Series


def days(*texts):
    return np.array(texts, "datetime64[D]")


def series(*samples):
    dates, count = np.concatenate(samples), len(samples)
    values, none = np.zeros((len(dates), 1), np.float32), np.zeros(count, int)
    lengths = np.array([len(own) for own in samples])
    ids = np.arange(count).astype(str)
    return Series(ids, none, lengths, none + 1, dates, np.array(["b"]), values, none[:, None])


def split(held_out=None, unseen=False, **columns):
    table = SampleTable(Path("s.csv"), columns.pop("ids"), columns)
    labels = Labels(table, columns["label"], table.years(columns.get("year", [])))
    splits = split_samples(labels, "split", held_out or {"val": 1, "test": 2}, unseen)
    found = {key: name for name, samples in splits.items() for key in samples}
    return {key: found[key] for key in labels.samples if key in found}


@pytest.mark.parametrize(
    ("firsts", "start"),
    [
        (["2013-09-14", "2008-09-13", "2015-10-02"], "09-01"),
        (["2020-12-28", "2019-01-03", "2021-02-01"], "12-01"),
        (["2020-03-05"] * 99 + ["2020-01-01"], "03-01"),
    ],
)
def test_the_season_starts_in_the_month_when_the_series_do(firsts, start):
    assert find_season(days(*firsts), days(*firsts) + 200, None).start == start


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("length", [200, 364, 508])
def test_days_run_on_through_january_in_any_year_and_for_any_part(seed, length):
    rng = np.random.default_rng(seed)
    whole = np.arange(0, length, 10)
    parts = [whole, whole[:5], whole[len(whole) // 2 :], whole - 20]
    origins = [np.datetime64(f"{rng.integers(1990, 2030)}-09-01") for _ in parts]
    dated = series(*(origin + part for origin, part in zip(origins, parts, strict=True)))
    assert Season("09-01", length).days_of(dated).tolist() == np.concatenate(parts).tolist()


def test_a_long_series_is_cut_at_each_seasons_start():
    dates = days("2019-09-28", "2019-12-01", "2020-09-30", "2020-10-01", "2023-01-01", "2023-10-05")
    cut = cut_into_years(series(dates, dates[:0]), Season("10-01", 366), "end")
    found = zip(cut.ids, cut.years, cut.lengths, strict=True)
    assert list(found) == [("0", 2020, 3), ("0", 2021, 1), ("0", 2023, 2), ("1", 0, 0)]


@pytest.mark.parametrize("seed", range(3))
def test_folds_keep_years_and_neighbours_together_and_every_class_in_training(seed):
    rng = np.random.default_rng(seed)
    parcel = np.arange(600) // 2
    columns = {
        "ids": parcel,
        "year": 2020 + np.arange(600) % 2,
        "label": np.r_[rng.choice(3, 597, p=[0.7, 0.2, 0.1]), 3, 4, 5],
        "longitude": parcel // 3 + 0.0031 + parcel % 3 * 1e-4,
        "latitude": np.full(600, 45.005),
    }
    found = split(**{name: list(map(str, cells)) for name, cells in columns.items()})
    splits = np.array([found[str(p), y] for p, y in zip(parcel, columns["year"], strict=True)])
    assert (splits.reshape(-1, 6) == splits[::6, None]).all()
    assert set(columns["label"][splits == "train"]) == set(range(6))
    for name in ("val", "test"):
        assert 0.15 < (splits == name).mean() < 0.25
        assert 0.1 < (splits[columns["label"] == 2] == name).mean() < 0.3
    order = rng.permutation(600)
    assert split(**{name: list(map(str, c[order])) for name, c in columns.items()}) == found


def test_marked_splits_are_kept_and_validation_comes_from_training_alone():
    ids, marks = [str(n) for n in range(30)], ["Test"] * 5 + [""] * 25
    found = list(split(ids=ids, label=["a"] * 30, split=marks).values())
    assert found[:5] == ["test"] * 5 and sorted(found[5:]) == ["train"] * 20 + ["val"] * 5


def test_a_parcel_scored_before_a_year_that_is_trained_on_gets_a_warning(caplog):
    columns = {"ids": ["p", "p"], "label": ["a", "b"], "year": ["2020", "2021"]}
    split(**columns, split=["train", "test"])
    assert not caplog.text
    split(**columns, split=["test", "train"])
    assert "p in 2020" in caplog.text


@pytest.mark.parametrize(
    ("label", "marks", "message"),
    [
        ("aa", ["train", "holdout"], "'holdout' is not train, val or test"),
        ("aa", ["train", "test"], "the split of p is 'test'"),
        ("ab", ["train", "train"], "the label of p is 'b'"),
    ],
)
def test_contradictions_are_refused(label, marks, message):
    with pytest.raises(UserError, match=message):
        split(ids=["p", "p"], label=list(label), split=marks)
