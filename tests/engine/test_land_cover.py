"""experiment=dap_forest and solver=attribute_profiles, from files to files."""

import re
import shutil

import numpy as np
import pytest
import rasterio
import torch
from numpy.testing import assert_array_equal
from rasterio.transform import Affine
from scenes import (
    NORTH,
    TRANSFORM,
    WEST,
    box,
    read_shapes,
    read_tif,
    scores,
    write_shapes,
    write_tif,
)
from sklearn.metrics import jaccard_score

import geolearn
from geolearn import ops
from geolearn.cli import main
from geolearn.data.land_cover.suburb import write_suburb

TRAIN = ("train", "experiment=dap_forest", "seed=0", "choose_smoothing=false")
QUICK = (*TRAIN, "data.select_features=false", "model.trees=10", "data.train_pixels=1500")
FEW = ("preprocess.profiles.max_bands=1", "+preprocess.texture.max_bands=1")
BANDS = ("blue", "green", "red", "nir")


@pytest.fixture(scope="module")
def site(tmp_path_factory, own_cache):
    """Three classes in squares, labelled in the west and the east, and a run in small blocks."""
    folder, rng = tmp_path_factory.mktemp("site"), np.random.default_rng(0)
    classes = rng.integers(1, 4, (13, 15)).repeat(10, 0).repeat(10, 1).astype(np.uint8)
    image = 1000 + 60 * classes * np.array([1, -1, 2, 3])[:, None, None]
    image = (image + rng.normal(0, 250, image.shape)).clip(1).astype(np.uint16)
    image[:, 60:70, 100:140] = 0
    write_tif(folder / "image.tif", image, BANDS, nodata=0)
    write_tif(folder / "train.tif", classes * (np.arange(150) < 70), nodata=0)
    write_tif(folder / "test.tif", classes * (np.arange(150) >= 80), nodata=0)
    assert main([*QUICK, *FEW, *files(folder), "data.window=64", f"output_dir={folder}/run"]) == 0
    geolearn.load(folder / "run/best.ckpt").predict(folder / "image.tif", folder / "out/map.tif")
    return folder


def files(folder):
    return [
        f"data.images={folder}/image.tif",
        *(f"data.{s}={folder}/{s}.tif" for s in ("train", "test")),
    ]


def predict(cli, site, input, output="map.tif", **outcome):
    return cli(
        "predict",
        f"checkpoint={site}/run/best.ckpt",
        f"input={input}",
        f"output={output}",
        **outcome,
    )


def choices(run):
    return torch.load(run / "best.ckpt", weights_only=True)["state_dict"]["_extra_state"]


def test_a_smoothed_map_has_its_probabilities_and_its_scores(cli, site, tmp_path):
    smoothing = f"checkpoint={site}/run/best.ckpt", "smooth_labels=kl_potts", "smooth_strength=0.01"
    cli("predict", *smoothing, f"input={site}/image.tif", "output=map.tif", "probabilities=true")
    (found, _), truth = read_tif("map.tif"), read_tif(site / "test.tif")[0]
    assert (found != read_tif(site / "out/map.tif")[0]).any()
    with rasterio.open("map_probabilities.tif") as data:
        chances = data.read(masked=True) * data.scales[0]
        assert data.descriptions == ("prob_1", "prob_2", "prob_3")
    assert_array_equal(chances.mask[0], found == 0)
    assert (chances.argmax(axis=0) + 1 == found)[found > 0].mean() > 0.999
    cli("evaluate", *smoothing, "output_dir=scored")
    accuracy = (found == truth)[(truth > 0) & (found > 0)].mean()
    assert scores(tmp_path / "scored")["test"]["oa"] == pytest.approx(accuracy, abs=0.01)
    # It starts from the forest's spread votes, so a weak one changes little.
    assert accuracy == pytest.approx(scores(site / "run")["test"]["oa"], abs=0.015)


def test_scores_count_the_written_map_and_evaluate_repeats_them(cli, site, tmp_path):
    (found, confidence), truth = read_tif(site / "out/map.tif"), read_tif(site / "test.tif")[0]
    assert_array_equal(found == 0, read_tif(site / "image.tif")[0] == 0)
    assert 34 <= confidence[found > 0].min() < confidence.max() <= 100
    scored, own = (truth > 0) & (found > 0), scores(site / "run")
    assert own["test"]["miou"] == pytest.approx(
        jaccard_score(truth[scored], found[scored], average="macro")
    )
    assert own["test"]["miou"] > 0.7 and choices(site / "run")["radius"] > 0
    # A forest knows its own samples, so these must come from trees that did not see them.
    assert own["val"]["oa"] < own["test"]["oa"] + 0.06

    again = cli(
        "evaluate", f"checkpoint={site}/run/best.ckpt", "output_dir=again", "cache_dir=other"
    )
    assert "400 labelled pixels lack a band" in again.err
    assert scores(tmp_path / "again") == own


def test_the_size_of_the_blocks_changes_nothing(cli, site, tmp_path):
    cli(*QUICK, *FEW, *files(site), "output_dir=run")
    assert scores(tmp_path / "run") == scores(site / "run")
    predict(cli, tmp_path, site / "image.tif")
    assert_array_equal(read_tif("map.tif"), read_tif(site / "out/map.tif"))


def test_very_many_labels_are_validated_in_part(cli, site, tmp_path, monkeypatch):
    monkeypatch.setattr("geolearn.data.land_cover.module._MOST_VALIDATED", 5000)
    cli("evaluate", f"checkpoint={site}/run/best.ckpt", "output_dir=part")
    part, whole = scores(tmp_path / "part"), scores(site / "run")
    assert part["test"] == whole["test"]
    assert 0 < abs(part["val"]["oa"] - whole["val"]["oa"]) < 0.1


def test_bands_in_any_layout_give_the_same_map(cli, site, tmp_path):
    image = read_tif(site / "image.tif")
    write_tif(
        tmp_path / "reordered.tif",
        image[[3, 0, 0, 2, 1]],
        ["NIR", "x", "Blue", "red", "green"],
        nodata=0,
    )
    write_tif(tmp_path / "test_unnamed.tif", np.where(image == 0, np.nan, image).astype("f4"))
    write_tif(tmp_path / "scaled.tif", 2 * image, BANDS, scale=0.5, nodata=0)
    for name, plane in zip(BANDS, image, strict=True):
        write_tif(tmp_path / f"bands/scene_2021-03-04_{name}.tif", plane, nodata=0)
    for left in (0, 75):
        shifted = Affine(10, 0, WEST + 10 * left, 0, -10, NORTH)
        write_tif(
            tmp_path / f"tiles/{left}.tif",
            image[..., left : left + 75],
            BANDS,
            nodata=0,
            transform=shifted,
        )
    model = geolearn.load(site / "run/best.ckpt")
    for name in ("reordered.tif", "test_unnamed.tif", "scaled.tif", "bands", "tiles"):
        model.predict(name, "map.tif")
        assert_array_equal(read_tif("map.tif"), read_tif(site / "out/map.tif"), name)


def test_a_folder_gives_a_map_for_each_scene_and_names_the_broken(cli, site, tmp_path):
    image = read_tif(site / "image.tif")
    write_tif(tmp_path / "scenes/dot.tif", image[:, :1, :1], BANDS)
    write_tif(
        tmp_path / "scenes/odd.tif",
        image[:, :9] / 1e4,
        BANDS,
        transform=Affine(30, 0, WEST, 0, -30, NORTH),
    )
    (tmp_path / "scenes/broken.tif").write_bytes(b"II*\0")
    said = predict(cli, site, "scenes", "maps", refused="broken.tif").err
    assert sorted(path.name for path in (tmp_path / "maps").glob("*.tif")) == ["dot.tif", "odd.tif"]
    assert "in training" in said and "pixels of 30 m" in said


def test_images_of_one_place_are_never_averaged(cli, site, tmp_path):
    image = read_tif(site / "image.tif")
    for year in (2021, 2022):
        for date, values in {
            f"{year}-03-01": image,
            f"{year}-11-{year % 100}": image[:, ::-1],
        }.items():
            write_tif(tmp_path / f"{year}/S2_{date}.tif", values, BANDS, nodata=0)
    predict(cli, site, "2021", refused=["several times", "S2_2021-11-21.tif"])
    cli(*QUICK, *FEW, *files(site)[1:], "data.images=2021", "data.bands=nir", "output_dir=run")
    assert choices(tmp_path / "run")["features"][:2] == ["date1-nir", "date2-nir"]
    predict(cli, tmp_path, "2022")

    # A smaller file that sorts first is a band of its own, and crops nothing.
    write_tif(tmp_path / "pair/dsm.tif", image[0, :80])
    write_tif(tmp_path / "pair/intensity.tif", image[1])
    cli("solve", "solver=attribute_profiles", "input=pair", "output=pair/profiles.tif")
    cli("solve", "solver=attribute_profiles", "input=pair", "output=again.tif")
    assert read_tif("again.tif").shape == (18, 130, 150)
    assert_array_equal(read_tif("again.tif")[1], image[1])


def test_files_and_subfolders_are_scenes_alike(cli, site, tmp_path):
    image = read_tif(site / "image.tif")
    write_tif(tmp_path / "in/one.tif", image, BANDS, nodata=0)
    write_tif(tmp_path / "in/one_CLM.tif", (np.indices((130, 150))[0] < 5).astype("u1"))
    write_tif(tmp_path / "in/train.tif", image[0])
    for name, plane in zip(BANDS, image, strict=True):
        for scene in ["two", "lacking"][: 1 + (name != "red")]:
            write_tif(tmp_path / f"in/{scene}/{name}.tif", plane, nodata=0)
    predict(cli, site, "in", "in/maps", refused=["lacking", "no band red"])
    assert sorted(path.name for path in (tmp_path / "in/maps").glob("*.tif")) == [
        "one.tif",
        "two.tif",
    ]
    assert_array_equal(read_tif("in/maps/two.tif"), read_tif(site / "out/map.tif"))
    assert not read_tif("in/maps/one.tif")[:, :5].any()


def test_radar_folders_of_one_name_get_a_result_each(cli, real_data, tmp_path):
    for name in "ab":
        shutil.copytree(real_data / "polsar/manitoba/T3", tmp_path / f"in/{name}/T3")
    cli("solve", "solver=attribute_profiles", "solver.bands=span_db", "input=in", "output=out")
    assert_array_equal(read_tif("out/a_T3.tif"), read_tif("out/b_T3.tif"))


def test_mistakes_are_refused_before_anything_is_written(cli, site, tmp_path):
    image = read_tif(site / "image.tif")
    predict(
        cli, site, write_tif(tmp_path / "three.tif", image[:3], BANDS[:3]), refused="no band nir"
    )
    predict(cli, site, write_tif(tmp_path / "three.tif", image[:3]), refused="has 3 bands")
    predict(cli, site, site / "image.tif", "three.tif", refused="would be lost")
    predict(cli, site, site / "image.tif", "map.png", refused="GeoTIFF")
    cli(
        "solve",
        "solver=attribute_profiles",
        "input=three.tif",
        "output=three.tif",
        refused="overwrite",
    )
    write_shapes("one.gpkg", [box(0, 0, 9, 9), box(20, 20, 30, 30)], label=["a", "a"])
    write_shapes("gap.gpkg", [box(61, 101, 65, 110), box(61, 120, 65, 130)], label=["a", "b"])
    for setting, words in {
        "data.train=one.gpkg": "data.background",
        "data.train=gap.gpkg": "all the bands",
        "preprocess.sobel.bands=swir": "no band swir",
        "preprocess.profiles.area=[0]": "above zero",
        "data.test=one.gpkg": "Pair them",
        "preprocess.indices.pairs.ndvi=[4,nir]": "twice",
        "+preprocess.indices.pairs.nbr=[nir,swir]": "no band swir",
        "preprocess=null": "preprocess.NAME=null",
        "task.vote_radius=9": "0 to 8",
        "data.window=100": "multiple of 64",
    }.items():
        cli(*QUICK, *FEW, *files(site)[:2], setting, "output_dir=run", refused=words)
    assert {path.name for path in tmp_path.iterdir()} == {"three.tif", "one.gpkg", "gap.gpkg"}


def test_new_polygons_cost_only_their_blocks(cli, site, tmp_path):
    shutil.copy(site / "image.tif", "image.tif")
    corners, labels = [(20, 20), (40, 20), (20, 90), (40, 90), (90, 20)], list("ababa")

    def train(count, run, *more, **outcome):
        shapes = [box(row, column, row + 8, column + 8) for row, column in corners[:count]]
        (tmp_path / "labels.gpkg").unlink(missing_ok=True)
        write_shapes("labels.gpkg", shapes, label=labels[:count])
        own = "data.images=image.tif", "data.train=labels.gpkg", "data.window=64"
        return cli(*QUICK, *FEW, *own, f"output_dir={run}", *more, **outcome).err

    assert "building 6 trees" in train(4, "first", "cache_dir=cache")
    said = train(5, "second", "cache_dir=cache")
    assert "building" not in said and "1 results computed" in said
    train(5, "fresh", "cache_dir=empty")
    assert choices(tmp_path / "fresh") == choices(tmp_path / "second")
    train(5, "first", "resume=true", refused="not resumed")

    write_tif(tmp_path / "image.tif", read_tif("image.tif")[:, ::-1], BANDS, nodata=0)
    assert "building 6 trees" in train(5, "changed", "cache_dir=cache")
    train(5, "second", "resume=true", "cache_dir=cache", refused="not resumed")
    train(5, "changed", "resume=true", "cache_dir=cache")


def test_shape_and_texture_are_chosen_where_they_matter(cli, tmp_path):
    paths = write_suburb(tmp_path / "suburb", 320, 384)
    given = (
        *TRAIN,
        *FEW,
        "data.train_pixels=1500",
        "model.trees=20",
        *(f"data.{k}={p}" for k, p in paths.items()),
    )
    cli(*given, "preprocess.texture=null", "preprocess.profiles.std=[]", "output_dir=run")
    kept = [trial["group"] for trial in choices(tmp_path / "run")["trials"] if trial["kept"]]
    assert any(" of " in group for group in kept) and "all at once" not in kept
    assert re.search(
        "kept: gain.*dropped: no gain", (tmp_path / "run/report.html").read_text(), re.S
    )

    shapes, fields = read_shapes(paths["train"])
    few = (fields["class"] != "water") | ((fields["class"] == "water").cumsum() <= 2)
    write_shapes("few.gpkg", shapes[few], label=fields["class"][few].tolist())
    assert "Add some of: water (2)" in cli(*given, "data.train=few.gpkg", "output_dir=raw").err
    assert choices(tmp_path / "raw")["features"] == list(BANDS)
    assert (
        scores(tmp_path / "run")["test"]["miou"] > scores(tmp_path / "raw")["test"]["miou"] + 0.15
    )


def test_without_data_it_learns_a_simulated_suburb(cli, tmp_path):
    assert "simulated" in cli(*QUICK, *FEW, "output_dir=run").err
    assert scores(tmp_path / "run")["test"]["miou"] > 0.85


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_the_solver_writes_the_whole_images_profiles(cli, tmp_path, dtype):
    values = np.random.default_rng(0).normal(0, 3000, (2, 100, 140)).astype(dtype)
    values[0, 30:50, 60:70] = -32768
    write_tif(tmp_path / "in/image.tif", values, ["red", "nir"], nodata=-32768)
    settings = "solver.area=[9,700]", "solver.inertia=[0.3]", "solver.rule=max", "data.window=64"
    for _ in range(2):  # The first result is neither read as bands nor kept from being replaced.
        cli(
            "solve",
            "solver=attribute_profiles",
            "input=in",
            "output=in/profiles.tif",
            *settings,
            "redo=true",
        )
    with rasterio.open("in/profiles.tif") as file:
        found = dict(zip(file.descriptions, file.read(), strict=True))
        assert file.transform == TRANSFORM and np.isnan(file.nodata)
    assert list(found)[:4] == ["red", "nir", "ndvi", "red_max_area_9"] and len(found) == 21
    assert_array_equal(found["red"], np.where(values[0] == -32768, np.nan, values[0]))
    for band in ("red", "ndvi"):
        for attribute, thresholds in {"area": [9, 700], "inertia": [0.3]}.items():
            names = [f"{band}_{t}_{attribute}_{own}" for t in ("max", "min") for own in thresholds]
            whole = ops.attribute_profile(
                torch.from_numpy(found[band]), attribute, thresholds, rule="max"
            )
            assert_array_equal([found[name] for name in names], whole)


@pytest.mark.parametrize(
    ("scene", "images", "least"),
    [("landcover/amazon", "images", 0.93), ("polsar/flevoland", "T3", 0.65)],
)
def test_real_scenes_with_few_polygons_keep_to_their_bands(
    cli, real_data, tmp_path, scene, images, least
):
    folder = real_data / scene
    given = f"data.images={folder / images}", *files(folder)[1:], "data.train_pixels=4000"
    cli(*TRAIN, *FEW, *given, "model.trees=30", "output_dir=run")
    assert scores(tmp_path / "run")["test"]["miou"] > least
    assert len(choices(tmp_path / "run")["features"]) <= 13


@pytest.mark.parametrize(
    ("scene", "polygons", "settings"),
    [
        ("amazon", "polygons.geojson", []),
        ("carolina", "landsat96_polygons.shp", []),
        ("atlanta", "geotiff_labels.geojson", ["data.label_field=building", "data.background=no"]),
    ],
)
def test_real_scenes_train_from_their_polygons(cli, real_data, tmp_path, scene, polygons, settings):
    folder = real_data / "landcover" / scene
    given = (
        f"data.images={folder}/images",
        f"data.train={folder / polygons}",
        "preprocess.profiles=null",
    )
    cli(
        *QUICK, *given, *settings, "preprocess.texture=null", "task.vote_radius=2", "output_dir=run"
    )
    assert scores(tmp_path / "run")["val"]["oa"] > 0.6
