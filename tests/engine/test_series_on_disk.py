"""Data that waits on disk, in the smallest of parts, gives what data in memory gives."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely
import torch
from fields import BRIEF, data_settings, tables
from scenes import box, chessboard, read_shapes, scores, squares_of, write_series, write_shapes

from geolearn import UserError
from geolearn.data.rasters.inputs import ImageInputs
from geolearn.data.series import farmland, folds
from geolearn.data.series.labels import Labels
from geolearn.io import spill, table
from geolearn.io.series import large_json, samples
from geolearn.io.series.image_folder import ImageOptions
from geolearn.io.vectors import features

SHORT = (*BRIEF, "trainer.max_epochs=1", "data.batches.max_steps=3")


def shrink(monkeypatch):
    monkeypatch.setattr(spill, "_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(spill, "_BYTES_IN_RUN", 2000)
    monkeypatch.setattr(spill, "_BYTES_IN_PART", 2000)
    monkeypatch.setattr(spill, "_ROWS_BETWEEN_MARKS", 4)
    monkeypatch.setattr(table, "_BLOCK_ROWS", 50)
    monkeypatch.setattr(samples, "CELLS_IN_BLOCK", 7)
    monkeypatch.setattr(large_json, "_LONGEST_VALUE", 900)
    monkeypatch.setattr(features, "_FEATURES_IN_BLOCK", 7)


def shuffled_table(folder):
    labels, series = tables(30)
    data = data_settings(folder, labels, series.sample(frac=1, random_state=0))
    return ("experiment=ltae", *data), "series.csv"


def yearly_pixel_sets(folder):
    seasons = farmland._seasons
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(farmland, "_seasons", lambda _, *rest: seasons(25, *rest))
        farmland.write_pixel_sets(folder / "sets", years=3, radar=False)
    return ("experiment=crop_rotation", "data=pixel_set", "data.root=sets"), "sets"


def polygons(folder):
    classes, images = chessboard(16, 272)
    shapes, labels = squares_of(classes)
    order = np.random.default_rng(0).permutation(len(shapes))
    write_shapes(folder / "a.gpkg", [box(90, 0, 99, 9), *shapes[order]], label=[0, *labels[order]])
    write_series(folder / "images", images)
    data = "data=image_series", "data.images=images", "data.train=a.gpkg"
    return ("experiment=pse_ltae", *data), "a.gpkg"


@pytest.mark.parametrize("write", [shuffled_table, yearly_pixel_sets, polygons])
def test_training_and_prediction_are_the_same(cli, tmp_path, monkeypatch, write):
    settings, source = write(tmp_path)
    suffix = "gpkg" if write is polygons else "csv"
    for name in ("whole", "parts"):
        cli("train", *settings, *SHORT, f"cache_dir={name}_cache", f"output_dir={name}")
        cli("predict", f"checkpoint={name}/best.ckpt", f"input={source}", f"output={name}.{suffix}")
        shrink(monkeypatch)
    weights = [torch.load(f"{name}/best.ckpt")["state_dict"] for name in ("whole", "parts")]
    torch.testing.assert_close(*weights, rtol=0, atol=0)
    assert scores(tmp_path / "whole") == scores(tmp_path / "parts")
    if write is polygons:
        (shapes, fields), (_, expected) = map(read_shapes, ("parts.gpkg", "whole.gpkg"))
        np.testing.assert_equal(fields, expected)
        assert shapely.equals(shapes, read_shapes("a.gpkg")[0]).all()
        assert np.isnan(fields["confidence"]).tolist() == [True] + [False] * 68
    else:
        assert (tmp_path / "parts.csv").read_text() == (tmp_path / "whole.csv").read_text()


def test_folds_in_lots_are_even_and_keep_an_ids_years_together(tmp_path, monkeypatch):
    monkeypatch.setattr(folds, "_SAMPLES_IN_LOT", 500)
    ids, years = [str(n // 2) for n in range(3000)], 2020 + np.arange(3000) % 2
    labels = Labels(samples.SampleTable(tmp_path, ids, {}), list("aaaabb") * 500, years)
    splits = folds.split_samples(labels, None, {"val": 1, "test": 2}, False)
    assert (sum(own.chosen for own in splits.values()) == 1).all()
    assert all((own.chosen[::2] == own.chosen[1::2]).all() for own in splits.values())
    assert splits["val"].label_counts() == pytest.approx({"a": 400, "b": 200}, rel=0.1)


def test_a_broken_image_stops_its_own_folder_alone(tmp_path):
    folders = [write_series(tmp_path / name, chessboard(8, 8)[1]) for name in "ab"]
    next(folders[0].iterdir()).write_bytes(b"II*\0 cut short")
    model = SimpleNamespace(bands={"optical": ["red", "nir"]}, trained_on={})
    inputs = ImageInputs(model, ImageOptions())
    assert inputs.find(list(map(str, folders))) == folders
    assert inputs.scene(folders[1]).grid.shape == (8, 8)
    with pytest.raises(UserError, match="damaged"):
        inputs.scene(folders[0])
