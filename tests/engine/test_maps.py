import re
import shutil

import numpy as np
import pytest
import rasterio
import shapely
import torch
from pyproj import Transformer
from rasterio.transform import Affine
from scenes import (
    BANDS,
    CRS,
    DATES,
    NARROW,
    QUICK,
    TRANSFORM,
    WEST,
    box,
    chessboard,
    read_shapes,
    read_tif,
    scores,
    squares_of,
    write_series,
    write_shapes,
    write_tif,
)

import geolearn
from geolearn.cli import main

CODES = np.array([0, 40, 3000], np.uint16)
CLASSES, IMAGES = chessboard()
WEST_PART = np.arange(64) < 40
NAMES = "data.classes={early:[0],<b>middle</b>:[40],late:[3000,3001]}"


def write_labels(path, where):
    return write_tif(path, np.where(where, CODES[CLASSES], 9999).astype(np.uint16), nodata=9999)


@pytest.fixture(scope="module")
def site(tmp_path_factory, own_cache):
    """A chessboard with labels, and in `run` a model that has learnt it."""
    folder = tmp_path_factory.mktemp("site")
    write_series(folder / "images", IMAGES)
    labels = [
        f"data.{s}={write_labels(folder / f'{s}.tif', w)}"
        for s, w in (("train", WEST_PART), ("test", ~WEST_PART))
    ]
    brief = (
        "seed=0",
        "trainer.max_epochs=2",
        "data.steps=50",
        "task.members=1",
        "data.window=40",
        "data.overlap=16",
    )
    data = f"data.images={folder / 'images'}", *labels, NAMES
    assert main(["train", "experiment=utae", *brief, *data, f"output_dir={folder / 'run'}"]) == 0
    return folder


def predicted(site, images, **data):
    (path,) = geolearn.load(site / "run/best.ckpt", data=data).predict(
        images, images.parent / "map.tif"
    )
    return read_tif(path)


@pytest.fixture(scope="module")
def clean(site):
    return predicted(site, site / "images")


def test_the_map_has_the_users_codes_grid_colours_and_names(site, clean):
    with rasterio.open(site / "map.tif") as data:
        assert (data.crs, data.transform, data.shape) == (CRS, TRANSFORM, CLASSES.shape)
        assert data.profile["tiled"] and data.compression and data.nodata not in CODES
        assert len({data.colormap(1)[code] for code in CODES}) == 3
        assert data.descriptions == ("class", "confidence") and data.scales[1] == 0.01
        assert data.tags(1)["CLASS_40"] == "<b>middle</b>"
    assert "<Category>&lt;b&gt;middle" in (site / "map.tif.aux.xml").read_text()
    assert "<b>middle" not in (site / "run/report.html").read_text()
    assert set(np.unique(clean[0])) == set(CODES) and 33 <= clean[1].min() < clean[1].max() <= 100


def test_a_smoothed_map_is_the_one_that_is_scored(site, clean, cli, tmp_path):
    smoothing = f"checkpoint={site}/run/best.ckpt", "smooth_labels=kl_tv", "smooth_strength=3"
    cli("predict", *smoothing, f"input={site}/images", "output=map.tif", "probabilities=true")
    cli("evaluate", *smoothing, "output_dir=scored")
    (found, percent), chances = read_tif("map.tif"), read_tif("map_probabilities.tif") / 100
    assert (found != clean[0]).any() and np.abs(chances.max(axis=0) - percent).max() < 0.51
    accuracy = (found == CODES[CLASSES])[:, ~WEST_PART].mean()
    assert scores(tmp_path / "scored")["test"]["oa"] == pytest.approx(accuracy)


def test_the_scores_are_those_of_the_map(site, clean, cli):
    assert (
        scores(site / "run")["test"]["oa"]
        == (clean[0] == CODES[CLASSES])[:, ~WEST_PART].mean()
        > 0.9
    )
    said = cli(
        "evaluate",
        f"checkpoint={site}/run/best.ckpt",
        f"data.test={site}/train.tif",
        "output_dir=b",
    ).err
    assert "training data too" in said


def test_windows_leave_no_trace(site, clean):
    whole = predicted(site, site / "images", window=128)
    assert (whole[0] != clean[0]).mean() < 0.002 and np.abs(
        whole[1] - clean[1].astype(int)
    ).mean() < 0.3


def test_another_year_and_an_empty_date_change_nothing(site, clean, tmp_path):
    later = [str(date.replace(year=date.year + 4)) for date in DATES.tolist()]
    write_series(tmp_path / "in", IMAGES[:, ::-1], later, BANDS[::-1])
    write_tif(tmp_path / "in/2025-01-20.tif", np.full_like(IMAGES[0], np.nan), BANDS)
    assert np.array_equal(predicted(site, tmp_path / "in"), clean)


def test_unnamed_bands_go_by_position_if_they_are_as_many(site, clean, tmp_path):
    assert np.array_equal(predicted(site, write_series(tmp_path / "in", IMAGES, names=None)), clean)
    with pytest.raises(geolearn.UserError, match=r"3 bands.*trained on 2"):
        predicted(site, write_series(tmp_path / "in", IMAGES[:, [0, 1, 1]], names=None))


def test_fewer_and_other_dates_work_and_far_ones_are_left_out(site, tmp_path, caplog):
    dates = DATES[[0, 1, 3, 4]] + np.array([3, -4, 5, 0], "timedelta64[D]")
    few = predicted(site, write_series(tmp_path / "in", IMAGES[[0, 1, 3, 4]], dates))
    assert (few[0] == CODES[CLASSES]).mean() > 0.75
    write_tif(tmp_path / "in/2021-07-20.tif", IMAGES[0], BANDS)
    assert np.array_equal(predicted(site, tmp_path / "in"), few) and "1 of 5 dates" in caplog.text


@pytest.mark.parametrize("size", [(1, 1), (5, 61), (43, 3)])
def test_any_size_is_predicted_whole(site, tmp_path, size):
    found = predicted(site, write_series(tmp_path / "in", IMAGES[..., : size[0], : size[1]]))
    assert found.shape == (2, *size) and np.isin(found[0], CODES).all()


def test_a_pixel_without_any_value_is_nodata_and_unscored(site, cli, tmp_path):
    images = IMAGES.copy()
    images[:, :, :42, 22:], images[2, :, 44:] = -5, -5
    found = predicted(site, write_series(tmp_path / "in", images), nodata=-5)
    empty = (images == -5).all(axis=(0, 1))
    assert np.array_equal(~np.isin(found[0], CODES), empty) and (found[:, empty] == 255).all()
    cli(
        "evaluate",
        f"checkpoint={site}/run/best.ckpt",
        "data.images=in",
        "data.nodata=-5",
        "output_dir=e",
    )
    assert scores(tmp_path / "e")["test"]["oa"] == (found[0] == CODES[CLASSES])[42:, 40:].mean()


def test_other_units_and_pixel_sizes_are_warned_of(site, tmp_path, caplog):
    predicted(
        site, write_series(tmp_path / "in", IMAGES / 1e4, transform=TRANSFORM @ Affine.scale(3))
    )
    assert re.search(r"runs from 0\.\d+ to 0\.\d+, but from \d{3}", caplog.text)
    assert "30 m" in caplog.text


def test_nothing_of_the_user_is_overwritten_or_half_written(site, cli, tmp_path):
    shutil.copytree(site / "images", "in")
    predict = "predict", f"checkpoint={site}/run/best.ckpt", "input=in"
    cli(*predict, f"output=in/S2_{DATES[0]}.tif", refused="would be lost")
    cli(*predict, "output=map.png", refused=".tif")
    for _ in range(2):
        cli(*predict, "output=in/map.tif", "redo=true")
    before, broken = (tmp_path / "in/map.tif").read_bytes(), tmp_path / f"in/S2_{DATES[3]}.tif"
    broken.write_bytes(broken.read_bytes()[:9000])
    cli(*predict, "output=in/map.tif", refused=broken.name)
    assert (tmp_path / "in/map.tif").read_bytes() == before and not list(tmp_path.glob("in/.*"))


def test_each_of_several_folders_gets_its_map(site, clean, cli, tmp_path):
    for name in ("a", "b"):
        shutil.copytree(site / "images", f"years/{name}")
    cli("predict", f"checkpoint={site}/run/best.ckpt", "input=years/*", "output=maps")
    assert all(np.array_equal(read_tif(tmp_path / f"maps/{name}.tif"), clean) for name in "ab")


@pytest.fixture
def train(site, cli):
    def run(*settings, experiment="utae", images=site / "images", **checks):
        shutil.rmtree("run", ignore_errors=True)
        data = f"experiment={experiment}", f"data.images={images}"
        data += ("task.members=1",) * (experiment == "utae") + NARROW
        return cli("train", *data, *QUICK, *settings, "output_dir=run", **checks).err

    return run


def test_a_class_absent_from_training_is_named_and_counts(train, tmp_path):
    write_labels(tmp_path / "train.tif", WEST_PART & (CLASSES < 2))
    write_labels(tmp_path / "test.tif", ~WEST_PART)
    assert "cannot be learnt: '3000'" in train("data.train=train.tif", "data.test=test.tif")
    assert "3000" in scores(tmp_path / "run")["test"]["iou"]


def test_unlisted_codes_are_counted_and_none_listed_is_refused(train, site):
    said = train(
        f"data.train={site}/train.tif", f"data.val={site}/test.tif", "data.classes={a:[0],b:[40]}"
    )
    assert f"3000 ({(CLASSES[:, :40] == 2).sum()})" in said
    train(
        f"data.train={site}/train.tif", "data.classes={a:[1],b:[2]}", refused=["no label", "3000"]
    )


def test_labels_in_two_splits_are_warned_of(train, site, tmp_path):
    assert "train.tif is training data too" in train(
        f"data.train={site}/train.tif", f"data.test={site}/train.tif"
    )
    write_labels(tmp_path / "all.tif", True)
    assert "1,920 labelled pixels of" in train(f"data.train={site}/train.tif", "data.test=all.tif")


def test_a_constant_band_and_sparse_labels_give_finite_weights(train, tmp_path):
    images = np.tile(IMAGES, 5)
    images[:, 0] = 7
    labels = np.zeros((48, 320), np.uint8)
    labels[3, [2, 30, 60]], labels[40, [9, 50]] = 1, 2
    write_tif(tmp_path / "few.tif", labels, nodata=0)
    train("data.train=few.tif", images=write_series(tmp_path / "in", images))
    weights = torch.load("run/best.ckpt", weights_only=True)["state_dict"]
    assert all(tensor.isfinite().all() for tensor in weights.values())


def test_text_labels_on_polygons_and_wrong_fields_and_places(train, cli, site, tmp_path):
    shapes, classes = squares_of(CLASSES)
    write_shapes(
        tmp_path / "a.gpkg",
        shapes,
        kind=np.array(["None", "007", "maïs"], object)[classes],
        n=classes,
    )
    train("data.train=a.gpkg", "data.label_field=crop", refused=["'crop'", "kind, n"])
    train("data.train=a.gpkg", "data.label_field=kind")
    cli("predict", "checkpoint=run/best.ckpt", f"input={site}/images", "output=map.tif")
    with rasterio.open("map.tif") as data:
        assert (
            data.tags(1).items() >= {"CLASS_1": "007", "CLASS_2": "None", "CLASS_3": "maïs"}.items()
        )
    write_shapes(tmp_path / "far.gpkg", shapes, "EPSG:32633", label=classes)
    train("data.train=far.gpkg", refused=["outside the images", "33N", "31N", "500640"])
    train(f"data.train={site}/train.tif", experiment="utae_paps", refused="data.instances")


def test_a_run_does_not_resume_with_other_bands(train, cli, site):
    train(labels := f"data.train={site}/train.tif")
    again = "train", "experiment=utae", *QUICK, *NARROW, "task.members=1"
    again += (f"data.images={site}/images",)
    cli(*again, labels, "data.bands=[red]", "resume=true", "output_dir=run", refused="data.bands")


@pytest.mark.parametrize("scheme", ["early", "late", "decision"])
def test_fusion_trains_and_predicts_where_a_sensor_has_no_values(
    train, cli, site, tmp_path, scheme
):
    radar = IMAGES[:4].copy()
    radar[..., 20:] = np.nan
    write_series(
        tmp_path / "s1", radar, DATES[:4] + np.timedelta64(9, "D"), ("VV", "VH"), "S1_{}.tif"
    )
    images, rates = (
        f"[{site}/images,s1]",
        "data.batches.augmentation.date_dropout={optical:0.4,radar:0.2}",
    )
    said = train(
        f"data.train={site}/train.tif",
        f"model.fusion={scheme}",
        rates,
        experiment="utae_fusion",
        images=images,
    )
    assert "optical (nir, red), radar (VH, VV)" in said
    predict = (
        "predict",
        "checkpoint=run/best.ckpt",
        "data.window=32",
        "data.overlap=8",
        "output=map.tif",
    )
    cli(*predict, f"input={images}")
    assert np.isin(read_tif("map.tif")[0], CODES).all()
    cli(*predict, f"input={site}/images", refused="no band VH, VV")


def test_paps_learns_the_same_from_polygons_and_from_rasters(train, cli, site, tmp_path):
    shapes, classes = squares_of(CLASSES)
    numbers = 1 + np.arange(48).reshape(6, 8).repeat(8, 0).repeat(8, 1)
    west = shapely.bounds(shapes)[:, 0] < WEST + 400
    for split, own in (("train", west), ("test", ~west)):
        write_shapes(tmp_path / f"{split}.gpkg", shapes[own], label=CODES[classes[own]].astype(int))
    write_tif(tmp_path / "numbers.tif", numbers.astype(np.int32))
    runs = []
    for labels in (
        ["data.train=train.gpkg", "data.val=test.gpkg"],
        [f"data.train={site}/train.tif", f"data.val={site}/test.tif", "data.instances=numbers.tif"],
    ):
        train(*labels, "task.heat_epochs=0", experiment="utae_paps")
        runs.append(torch.load("run/last.ckpt", weights_only=True)["geolearn"]["history"])
    assert runs[0] == runs[1]
    predict = "predict", "checkpoint=run/best.ckpt", f"input={site}/images"
    cli(*predict, "output=train.tif", refused=["train.gpkg", "would be lost"])


def test_classes_go_back_onto_the_polygons(cli, site, tmp_path):
    shapes, classes = squares_of(CLASSES)
    write_shapes(tmp_path / "a.gpkg", shapes, label=CODES[classes].astype(int))
    write_series(tmp_path / "two", IMAGES)
    write_series(tmp_path / "two", IMAGES[::-1], DATES + np.timedelta64(365, "D"))
    data = "data=image_series", "data.images=two", "data.date_to=2021-10-01", "data.train=a.gpkg"
    data += ("~report",)
    cli("train", "experiment=pse_ltae", *data, "trainer.max_epochs=2", "seed=0", "output_dir=run")
    others = [box(500, 0, 510, 9), *shapes[::-1]]
    write_shapes(
        tmp_path / "b.shp",
        others,
        owner=[f"={n}" for n in range(49)],
        geom=range(49),
        Confidence=["high"] * 49,
        sown=DATES[:1].repeat(49),
    )
    predict = "predict", "checkpoint=run/best.ckpt"
    said = cli(*predict, f"input={site}/images", "data.polygons=b.shp", "output=out.gpkg").err
    geometries, fields = read_shapes("out.gpkg")
    assert shapely.equals(geometries, others).all() and fields["owner"][7] == "=7"
    assert np.isnan(fields["prediction"][0]) and "1 polygons have no observation" in said
    assert (fields["prediction"][:0:-1] == CODES[classes]).mean() > 0.9
    cli(*predict, "input=out.gpkg", "output=again.geojson")
    assert np.array_equal(
        read_shapes("again.geojson")[1]["prediction"][1:], fields["prediction"][1:]
    )
    assert list(read_shapes("again.geojson")[1]) == list(fields)
    assert list(fields) == ["owner", "geom", "input_confidence", "sown", "prediction", "confidence"]
    assert fields["sown"].dtype == DATES.dtype
    cli(*predict, "input=b.shp", "output=again.geojson")
    write_shapes(tmp_path / "out.gpkg", shapes, layer="mine", n=classes)
    cli(*predict, "input=b.shp", "output=out.gpkg", refused="would be lost")
    cli(*predict, f"input={site}/images", "output=a.gpkg", refused="overwrite")
    cli("evaluate", "checkpoint=run/best.ckpt", "output_dir=again")
    assert scores(tmp_path / "again") == scores(tmp_path / "run")


def test_points_in_a_table_count_in_their_season(train, tmp_path):
    shapes, classes = squares_of(CLASSES)
    project = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform
    places = np.transpose(project(*(shapely.bounds(shapes)[:, :2] + 35).T))
    rows = [f"{x};{y};{c};2020-09-01;" for (x, y), c in zip(places, classes, strict=True)]
    rows = ["longitude;latitude;label;from;to", *rows, f"{rows[0].rsplit(';', 3)[0]};9;;2016-01-01"]
    (tmp_path / "a.csv").write_text("\n".join(rows).replace(".", ","))
    said = train("data.train=*.csv")
    assert "1 of 49 labels are for other seasons" in said and "a class: 0, 1, 2." in said
