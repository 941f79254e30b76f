import json
import shutil

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from fields import BRIEF, data_settings, read, saved, tables
from sklearn import metrics

import geolearn
from geolearn.cli import main

SAMPLES, SERIES = tables()
LTAE = ("train", "experiment=ltae", *BRIEF)
MODALITIES = 'data.modalities={optical:[red,nir],radar:"v*"}'


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run whose training data is gone."""
    folder = tmp_path_factory.mktemp("ltae")
    data = data_settings(folder / "data", SAMPLES, SERIES)
    assert main([*LTAE, *data, "task.members=2", f"output_dir={folder / 'run'}"]) == 0
    shutil.rmtree(folder / "data")
    return folder / "run"


@pytest.fixture
def classes(run, tmp_path):
    def predict(series, data=None, **options):
        model = geolearn.load(run / "best.ckpt", data=data)
        return read(
            *model.predict(saved(tmp_path / "in.csv", series, **options), tmp_path / "o.csv")
        )

    return predict


def scores(folder):
    return json.loads((folder / "metrics.json").read_text())


def test_the_table_of_classes_has_the_users_labels_and_the_runs_scores(run, classes):
    table = classes(SERIES)
    assert list(table) == ["sample_id", "prediction", "confidence"]
    assert table.sample_id.equals(SAMPLES.sample_id) and set(table.prediction) == set(SAMPLES.label)
    assert table.confidence.astype(float).between(1 / 3, 1).all()
    truth, found = (c[SAMPLES.split == "test"] for c in (SAMPLES.label, table.prediction))
    tested = scores(run)["test"]
    assert tested["oa"] == metrics.accuracy_score(truth, found) > 0.9
    assert tested["miou"] == pytest.approx(metrics.jaccard_score(truth, found, average="macro"))


def test_a_table_saved_another_way_gives_the_clean_tables_classes(classes):
    shuffled = SERIES.sample(frac=1, random_state=0).iloc[:, ::-1].assign(label="blé", swir=1)
    style = {"sep": ";", "decimal": ",", "encoding": "utf-16", "date_format": "%d.%m.%Y"}
    assert classes(shuffled, **style).equals(classes(SERIES))


def test_other_years_other_samples_and_gaps_change_no_prediction(classes):
    later = SERIES.assign(date=SERIES.date + pd.DateOffset(years=4))
    gaps = SERIES.assign(date=SERIES.date - pd.Timedelta(days=70), red=np.nan, nir=-1, vv=-1)
    some = pd.concat([later, gaps]).query("sample_id in ['001', '007']")
    expected = classes(SERIES).iloc[[1, 7]].reset_index(drop=True)
    found = classes(some, data={"nodata": -1})
    assert found.prediction.equals(expected.prediction)
    np.testing.assert_allclose(*(t.confidence.astype(float) for t in (found, expected)), atol=2e-4)


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_a_band_with_gaps_is_not_taken_for_zero(classes, share):
    hidden = np.random.default_rng(0).random(len(SERIES)) < share
    blank, zero = (classes(SERIES.assign(vv=SERIES.vv.mask(hidden, v))) for v in (np.nan, 0))
    assert (blank.prediction == SAMPLES.label).mean() > 0.9 and not blank.equals(zero)


@pytest.mark.parametrize("names", [["003"], list(SAMPLES.sample_id)])
def test_a_sample_with_no_observation_is_reported_and_left_empty(classes, caplog, names):
    series = SERIES.copy()
    series.loc[series.sample_id.isin(names), ["red", "nir", "vv"]] = np.nan
    table = classes(series)
    empty = table.query("prediction == '' and confidence == ''")
    assert len(table) == 60 and empty.sample_id.tolist() == names and "003" in caplog.text


def test_a_table_with_no_rows_gives_a_header(classes):
    assert classes(SERIES[:0]).shape == (0, 3)


@pytest.mark.parametrize("factor", [1, 1e4, 1e-4])
def test_values_far_from_the_training_range_get_a_warning(classes, caplog, factor):
    classes(SERIES.assign(nir=SERIES.nir * factor))
    assert ("the band nir runs from" in caplog.text) == (factor != 1)


def test_several_years_get_a_warning_or_a_class_each(classes, caplog):
    both = pd.concat([SERIES, SERIES.assign(date=SERIES.date + pd.DateOffset(years=1))])
    assert len(classes(both)) == 60 and "data.yearly=true" in caplog.text
    yearly = classes(both, data={"yearly": True})
    assert yearly.year.tolist() == ["2021", "2022"] * 60
    assert yearly.prediction[1::2].tolist() == classes(SERIES).prediction.tolist()


def test_a_bad_input_or_output_is_refused_and_nothing_is_lost(cli, run, tmp_path):
    data_settings(tmp_path / "in", SAMPLES, SERIES)
    saved(tmp_path / "in/other.csv", SERIES.drop(columns="nir"))
    predict = "predict", f"checkpoint={run}/best.ckpt"
    cli(*predict, "input=in/series.csv", "output=in/series.csv", refused="overwrite")
    cli(*predict, "input=in/series.csv", "output=in/samples.csv", refused="would be lost")
    cli(*predict, "input=in/series.csv", "output=map.tif", refused=".csv")
    cli(*predict, "input=in", "output=out", refused=["other.csv", "no band nir"])
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["series.csv"]
    assert read(tmp_path / "in/samples.csv").equals(SAMPLES)


def test_evaluate_repeats_the_scores_and_tests_all_of_other_samples(cli, run, tmp_path):
    evaluate = "evaluate", f"checkpoint={run}/best.ckpt"
    cli(*evaluate, *data_settings(tmp_path, SAMPLES, SERIES), "output_dir=same")
    assert scores(tmp_path / "same") == scores(run)
    samples, series = tables(30, seed=1)
    samples.loc[:2, "label"] = ["None", "rice", ""]
    data = data_settings(tmp_path, samples.drop(columns="split"), series)
    assert "'rice' (1)" in cli(*evaluate, *data, "output_dir=other").err
    assert scores(tmp_path / "other")["val"] == {}
    assert scores(tmp_path / "other")["test"]["oa"] == 27 / 28


def test_one_shuffled_file_with_other_column_names_trains_the_same_model(cli, run, tmp_path):
    joined = SERIES.merge(SAMPLES).sample(frac=1, random_state=0).iloc[:, ::-1]
    names = {"sample_id": "Parcelle", "date": "jour", "label": "culture", "split": "lot"}
    saved(tmp_path / "all.csv", joined.rename(columns=names), sep=";", encoding="cp1252")
    fields = [f"data.{key.removeprefix('sample_')}_field={name}" for key, name in names.items()]
    cli(*LTAE, "data.series=all.csv", *fields, "task.members=2", "output_dir=new")
    assert scores(tmp_path / "new") == scores(run)


def test_a_run_resumes_with_moved_files_but_not_with_other_bands(cli, run, tmp_path):
    shutil.copytree(run, tmp_path / "run")
    again = *LTAE, *data_settings(tmp_path, SAMPLES, SERIES), "task.members=2", "resume=true"
    cli(*again, "data.bands=[red]", "output_dir=run", refused="data.bands")
    said = cli(*again, "trainer.max_epochs=3", "output_dir=run").err
    assert "epoch 3/3" in said and "epoch 2/3" not in said


def test_odd_classes_and_samples_are_named_counted_and_kept_as_text(cli, tmp_path):
    samples = SAMPLES.replace({"label": {"blé": "=1+<b>$x^$"}})
    samples.loc[4, "label"] = "rice"
    series = SERIES[SERIES.sample_id != "001"].assign(empty=np.nan, flat=3)
    series.loc[0, "red"] = 65535
    command = [word for word in LTAE if "report" not in word]
    said = cli(*command, *data_settings(tmp_path, samples, series), "output_dir=run").err
    for words in (
        "cannot be learnt: 'rice'",
        "no observation: 001",
        "for empty",
        "out flat",
        "nodata=65535",
    ):
        assert words in said
    assert scores(tmp_path / "run")["test"]["iou"]["rice"] == 0
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "=1+&lt;b&gt;" in page and "=1+<b>" not in page
    assert all(f"<h2>{t}" in page for t in ("Mean profiles", "Attention over the season", "Errors"))
    cli("predict", "checkpoint=run/best.ckpt", "input=series.csv", "output=classes.csv")
    assert read(tmp_path / "classes.csv").prediction[0] == "'=1+<b>$x^$"


@pytest.mark.parametrize("scheme", ["early", "mid", "late", "decision"])
def test_each_fusion_learns_from_modalities_with_their_own_dates(cli, tmp_path, scheme):
    radar = SERIES.assign(date=SERIES.date + pd.Timedelta(days=3))[["sample_id", "date", "vv"]]
    series = pd.concat([SERIES.drop(columns="vv").query("sample_id != '004'"), radar])
    command = [word for word in BRIEF if "attention" not in word]
    data = data_settings(tmp_path, SAMPLES, series)
    fusion = "experiment=parcel_fusion", f"model.fusion={scheme}", MODALITIES
    rates = "data.batches.augmentation.date_dropout={optical:0.4,radar:0.2}"
    cli("train", *fusion, rates, *command, *data, "output_dir=run")
    assert scores(tmp_path / "run")["test"]["oa"] > 0.9
    saved(tmp_path / "in/cloudy.csv", series.assign(red=np.nan, nir=np.nan))
    saved(tmp_path / "in/blank.csv", series.assign(red=np.nan, nir=np.nan, vv=np.nan))
    cli("predict", "checkpoint=run/best.ckpt", "input=in", "output=out")
    assert (read(tmp_path / "out/cloudy.csv").prediction == SAMPLES.label).mean() > 0.5
    assert set(read(tmp_path / "out/blank.csv").prediction) == {""}


def test_columns_and_a_yaml_file_give_one_tree_and_prototypes_follow_it(cli, tmp_path):
    samples = SAMPLES.assign(group=np.where(SAMPLES.label == "None", "summer", "other"))
    samples.loc[4, ["label", "group"]] = "007", "other"
    (tmp_path / "tree.yaml").write_text("other: [blé, 007]\nsummer: [None]\n", encoding="utf-8")
    data = data_settings(tmp_path, samples, SERIES)
    cli(*LTAE, *data, "data.hierarchy=[group]", "task.optimizer.lr=0.03", "output_dir=a")
    cli(*LTAE, *data, "data.hierarchy=tree.yaml", "model.head=linear", "output_dir=b")
    trees = [yaml.safe_load((tmp_path / n / "config.yaml").read_text())["data"] for n in "ab"]
    assert trees[0]["hierarchy"] == trees[1]["hierarchy"]
    assert [scores(tmp_path / name)["test"]["ahc"] for name in "ab"] == [4 / 12] * 2
    weights = torch.load(tmp_path / "a/last.ckpt", weights_only=True)["state_dict"]
    to_summer, within = torch.pdist(weights["model.classifier.2.points"])[:2]
    assert list(trees[0]["classes"]) == ["007", "None", "blé"] and to_summer > 1.3 * within


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        (["data.label_field=crop"], ["samples.csv", "'crop'", "sample_id, label, split"]),
        (["data.split_field=fold"], ["'fold'", "data.split_field"]),
        (["data.samples=null"], ["data.samples"]),
        (["data.series=null"], ["data.series"]),
        (["data.series=gone.csv"], ["gone.csv"]),
        (["data.series=renamed.csv"], ["000", "p000"]),
        (["data.bands=[swir]"], ["swir", "nir"]),
        (["data.classes={a:[x],b:[y]}"], ["data.classes", "blé"]),
        (["data.hierarchy=[family]"], ["family", "data.hierarchy"]),
        (["data.hierarchy=gone.yaml"], ["gone.yaml"]),
        (["data.season_start=31-12"], ["season_start"]),
        (["data.val_fold=6"], ["val_fold"]),
        (["data.batches.augmentation.date_dropout=1"], ["date_dropout"]),
        (["experiment=parcel_fusion"], ["data.modalities", "nir, red, vv"]),
        (["experiment=parcel_fusion", "data.modalities={a:red,b:S1*}"], ["S1*"]),
        (["data.root=fields"], ["data=pixel_set"]),
        (["experiment=crop_rotation"], ["years"]),
    ],
)
def test_a_mistake_is_one_message_and_leaves_nothing(cli, tmp_path, settings, named):
    saved(tmp_path / "renamed.csv", SERIES.assign(sample_id="p" + SERIES.sample_id))
    data = data_settings(tmp_path, SAMPLES, SERIES)
    cli(*LTAE, *data, *settings, "output_dir=run", refused=named)
    assert not (tmp_path / "run").exists()


def test_real_modis_series_are_learnt(cli, real_data, tmp_path):
    data = [f"data.{n}={real_data}/series/mato_grosso/{n}.csv" for n in ("samples", "series")]
    longer = "data.batches.max_steps=100", "data.batches.size=64"
    cli(*LTAE, *data, *longer, "output_dir=run")
    assert scores(tmp_path / "run")["val"]["oa"] > 0.9


@pytest.mark.parametrize(
    ("begins", "shrink", "year"),
    [("2020-10-01", 1, "2021"), ("2020-10-01", 1, "2020/21"), ("2020-08-01", 3, "2020")],
)
def test_a_label_meets_its_own_season_among_unlabelled_ones(cli, tmp_path, begins, shrink, year):
    dates = pd.Timestamp(begins) + (SERIES.date - pd.Timestamp("2020-10-01")) // shrink
    names = np.random.default_rng(0).permuted(np.tile(SAMPLES.sample_id, (2, 1)), axis=1)
    others = [
        SERIES.assign(
            date=dates + pd.DateOffset(years=step),
            sample_id=SERIES.sample_id.map(dict(zip(SAMPLES.sample_id, own, strict=True))),
        )
        for step, own in zip((-1, 1), names, strict=True)
    ]
    series = pd.concat([SERIES.assign(date=dates), *others])
    cli(*LTAE, *data_settings(tmp_path, SAMPLES.assign(year=year), series), "output_dir=run")
    assert scores(tmp_path / "run")["test"]["oa"] > 0.9


def test_a_code_for_the_label_among_the_bands_is_left_out(cli, tmp_path):
    series = SERIES.assign(crop_code=SERIES.sample_id.astype(int) % 3)
    samples = SAMPLES.assign(label=["1", "2", "3", "1.0", "2.0", "3.0"] * 10)
    said = cli(*LTAE, *data_settings(tmp_path, samples, series), "output_dir=run").err
    assert "Leaving out crop_code" in said and "bands nir, red, vv;" in said
    assert scores(tmp_path / "run")["test"]["iou"].keys() == {"1", "2", "3"}
    assert "ignoring" not in said


def test_scoring_training_series_under_other_ids_gets_a_warning(cli, run, tmp_path):
    samples, series = (t.assign(sample_id="p" + t.sample_id) for t in (SAMPLES, SERIES))
    data = data_settings(tmp_path, samples.drop(columns="split"), series)
    tree = "data.hierarchy={a:[blé,'007'],b:[None]}"
    said = cli("evaluate", f"checkpoint={run}/best.ckpt", *data, tree, "output_dir=out").err
    assert "36 samples have the series of a training sample" in said
    assert "ahc" in scores(tmp_path / "out")["test"]


def test_bands_keep_their_trained_order(classes, caplog):
    assert classes(SERIES, data={"bands": ["vv", "r*", "nir"]}).equals(classes(SERIES))
    assert "data.bands was fixed in training" in caplog.text


def test_a_sweep_can_run_over_experiments(cli, tmp_path):
    data = data_settings(tmp_path, SAMPLES, SERIES)
    data += ("data.batches.max_steps=1",)
    cli("train", "--multirun", "experiment=ltae,tae", *BRIEF, *data, "output_dir=runs")
    configs = [yaml.safe_load(p.read_text()) for p in sorted(tmp_path.glob("runs/*/config.yaml"))]
    assert [config["model"]["encoder"] for config in configs] == ["ltae", "tae"]
