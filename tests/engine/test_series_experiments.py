import json

import numpy as np
import pytest
import torch
from fields import BRIEF, data_settings, read, saved
from scenes import scores

import geolearn
from geolearn.cli import main
from geolearn.data.series import farmland
from geolearn.data.series.farmland import write_tables


@pytest.mark.parametrize(
    "settings",
    [
        "experiment=tae",
        "experiment=pse_tae",
        "experiment=parcel_fusion",
        "experiment=parcel_fusion data=pixel_set model.fusion=early",
        "experiment=crop_rotation model.history=transitions",
        "experiment=crop_rotation data=pixel_set model.history=observations",
    ],
)
def test_the_embedded_default_trains_evaluates_and_predicts(cli, tmp_path, monkeypatch, settings):
    seasons = farmland._seasons
    monkeypatch.setattr(farmland, "_seasons", lambda count, *rest: seasons(count // 3, *rest))
    said = cli("train", *settings.split(), *BRIEF, "trainer.max_epochs=3", "output_dir=run").err
    assert "simulated" in said and scores(tmp_path / "run")["test"]["oa"] > 0.3
    cli("evaluate", "checkpoint=run/best.ckpt", "output_dir=again")
    assert scores(tmp_path / "again") == scores(tmp_path / "run")
    table = tmp_path / "run/simulated/series.csv"
    source = table if table.exists() else table.parent
    cli("predict", "checkpoint=run/best.ckpt", f"input={source}", "output=a.csv")
    assert "" not in set(read(tmp_path / "a.csv").prediction)


def test_real_pixel_sets_train_and_predict_without_their_labels(cli, real_data, tmp_path):
    root = real_data / "series/karnataka_pixelset"
    cli("train", "experiment=pse_ltae", f"data.root={root}", *BRIEF, "output_dir=run")
    (tmp_path / "new/META").mkdir(parents=True)
    for name in ("DATA", "META/dates.json", "META/geomfeat.json"):
        (tmp_path / "new" / name).symlink_to(root / name)
    predict = "predict", "checkpoint=run/best.ckpt", "input=new"
    cli(*predict, "output=classes.csv")
    table = read(tmp_path / "classes.csv")
    labels = json.loads((root / "META/labels.json").read_text())["CODE_GROUP"]
    assert (table.sample_id.map(labels).astype(str) == table.prediction).sum() > 40

    (tmp_path / "new/DATA").unlink()
    (tmp_path / "new/DATA").mkdir()
    np.save(tmp_path / "new/DATA/1.npy", np.ones((43, 12, 5)))
    cli(*predict, "output=other.csv", refused=["12 bands", "10"])


@pytest.fixture(scope="module")
def rotations(tmp_path_factory):
    """99 simulated parcels, with a run for each history."""
    folder = tmp_path_factory.mktemp("rotations")
    with pytest.MonkeyPatch.context() as patch:
        seasons = farmland._seasons
        patch.setattr(farmland, "_seasons", lambda _, *rest: seasons(99, *rest))
        samples, series = map(read, write_tables(folder, 4))
    data = data_settings(folder, samples, series)
    for history in ("none", "observations", "labels", "transitions"):
        # Only two of them need to learn.
        epochs = 8 if history in ("observations", "labels") else 2
        settings = [f"model.history={history}", f"trainer.max_epochs={epochs}", *data]
        settings.append(f"trainer.check_val_every_n_epoch={epochs}")
        command = ["train", "experiment=crop_rotation", *BRIEF, *settings]
        assert main([*command, f"output_dir={folder / history}"]) == 0
    return folder


def predicted(run, folder, samples=None, series=None):
    data = None if samples is None else {"samples": str(saved(folder / "past.csv", samples))}
    source = run.parent / "series.csv" if series is None else saved(folder / "in.csv", series)
    return read(*geolearn.load(run / "best.ckpt", data=data).predict(source, folder / "out.csv"))


@pytest.mark.parametrize("history", ["none", "observations", "labels", "transitions"])
def test_no_label_of_the_target_year_or_later_reaches_a_prediction(rotations, tmp_path, history):
    samples = read(rotations / "samples.csv")
    altered = samples.assign(label=samples.label.mask(samples.year >= "2022", "beet"))
    before, after = (predicted(rotations / history, tmp_path, s) for s in (samples, altered))
    assert before.query("year <= '2022'").equals(after.query("year <= '2022'"))
    assert before.equals(after) == (history in ("none", "observations"))
    # Nor did one in scoring: the run's figure is that of this table.
    tested = samples.merge(before).query("split == 'test'")
    assert (tested.label == tested.prediction).mean() == scores(rotations / history)["test"]["oa"]


def test_past_observations_never_include_later_ones(rotations, tmp_path):
    series = read(rotations / "series.csv")
    whole, early, late = (
        predicted(rotations / "observations", tmp_path, series=part).query("year == '2022'")
        for part in (series, series.query("date < '2022-10'"), series.query("date > '2021-10'"))
    )
    whole, early, late = (table.confidence.to_numpy(float) for table in (whole, early, late))
    assert abs(whole - early).max() < 2e-4 < 0.05 < abs(whole - late).max()


def test_the_training_labels_are_no_past_of_other_files(rotations, tmp_path, caplog):
    samples = read(rotations / "samples.csv")
    alone = predicted(rotations / "labels", tmp_path)
    assert "data.samples" in caplog.text
    assert alone.equals(predicted(rotations / "labels", tmp_path, samples.assign(label="")))
    assert (alone.prediction == samples.label).mean() > 0.6


def test_transitions_are_counted_on_training_parcels_and_calibrated(rotations):
    weights = torch.load(rotations / "transitions/best.ckpt", weights_only=True)["state_dict"]
    parcels = read(rotations / "samples.csv").query("split == 'train'").sample_id.nunique()
    assert weights["model.transitions.triples"].sum() == 2 * parcels
    assert weights["model.transitions.pairs"].sum() == 3 * parcels
    assert weights["model.transitions.temperature"] != 1


def test_past_labels_that_are_no_class_are_refused(rotations, tmp_path):
    samples = read(rotations / "samples.csv")
    with pytest.raises(geolearn.UserError, match="WHEAT"):
        predicted(rotations / "labels", tmp_path, samples.assign(label=samples.label.str.upper()))
