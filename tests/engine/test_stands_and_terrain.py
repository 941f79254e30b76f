"""The forest models and `solver=terrain`, through the commands."""

import csv
import json
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
import trimesh
from towns import CORNER, codes_in, write_las

from geolearn import load
from geolearn.cli import main
from geolearn.data.stands.plants import Stand
from geolearn.data.stands.simulation import PLOTS, STANDS, write_plots, write_stands
from geolearn.data.stands.survey import survey

FOOT = 1200 / 3937
LAYERS = ("herbs", "shrubs", "trees")


def sampled(path, xy):
    with rasterio.open(path) as raster:
        rows, columns = rasterio.transform.rowcol(raster.transform, *xy.T)
        assert min(rows.min(), columns.min()) >= 0
        return raster.read(1)[rows, columns]


def whole(path):
    with rasterio.open(path) as raster:
        xy = np.column_stack(raster.xy(*np.indices(raster.shape).reshape(2, -1)))
        return xy, raster.read(1).ravel(), raster.crs


@pytest.fixture(scope="module")
def stand():
    rng = np.random.default_rng(5)
    grown = Stand(rng, 24)
    points, codes, _, _ = survey(grown, 8, rng)
    return grown, np.round(points + CORNER, 2), codes


@pytest.mark.parametrize("classified_up_to", [24, 5, -1])
def test_the_terrain_and_the_canopy_are_the_true_ones(cli, tmp_path, stand, classified_up_to):
    grown, points, codes = stand
    bird = points[:1] + np.array([0, 0, 300])
    classified = points[:, 0] - CORNER[0] <= classified_up_to
    labels = np.append(np.where((codes == 2) & classified, 2, 1), 1)
    source = write_las(tmp_path / "a.laz", np.vstack([points, bird]), labels)
    cli("solve", "solver=terrain", "input=a.laz", "output=out")
    xy, terrain, crs = whole(tmp_path / "out/terrain.tif")
    assert crs.to_epsg() == 2154
    errors = abs(terrain - CORNER[2] - grown.terrain(xy - CORNER[:2]))
    assert np.median(errors) < 0.04 and np.percentile(errors, 95) < 0.25
    cloud = laspy.read(tmp_path / "out/a.laz")
    assert (cloud.classification == codes_in(source)).all()
    heights = cloud.height_above_ground[:-1]
    truth = points[:, 2] - CORNER[2] - grown.terrain(points[:, :2] - CORNER[:2])
    assert np.median(abs(heights - truth)) < 0.04
    for name, values in ("surface", points[:, 2]), ("canopy_height", heights):
        above = sampled(tmp_path / f"out/{name}.tif", points[:, :2]) - values
        assert above.min() == pytest.approx(0, abs=1e-4) and above.max() < 40


@pytest.mark.parametrize("crs", ["EPSG:2263", "EPSG:4326"])
def test_rasters_lie_on_a_cloud_in_feet_or_degrees(cli, tmp_path, stand, crs):
    grown, points, codes = stand
    local = points - CORNER
    if crs == "EPSG:2263":
        unit, scale, places = FOOT, 0.01, (local[:, :2] + [3e5, 6e4]) / FOOT
    else:
        back = pyproj.Proj("+proj=tmerc +lon_0=10 +lat_0=60 +ellps=WGS84")
        unit, scale, places = 1, [1e-8, 1e-8, 0.01], np.stack(back(*local.T[:2], inverse=True), 1)
    write_las(
        tmp_path / "a.laz", np.column_stack([places, local[:, 2] / unit]), codes, crs, 6, scale
    )
    cli("solve", "solver=terrain", "input=a.laz", "output=out", "data.pixel_size=0.5")
    terrain = sampled(tmp_path / "out/terrain.tif", places) * unit
    assert np.median(abs(terrain - grown.terrain(local[:, :2]))) < 0.1
    with rasterio.open(tmp_path / "out/canopy_height.tif") as raster:
        assert raster.crs == crs and abs(np.array(raster.shape) - 48).max() <= 1
        heights = laspy.read(tmp_path / "out/a.laz").height_above_ground
        assert np.nanmax(raster.read(1)) == pytest.approx(heights.max())
    assert heights.max() * unit == pytest.approx(
        (local[:, 2] - grown.terrain(local)).max(), abs=0.4
    )


def test_odd_clouds_have_a_terrain_and_wrong_settings_are_refused(cli, tmp_path, stand):
    _, points, codes = stand
    stray = np.vstack([points[::4], points[:1] - [4e5, 9e5, 0]])
    line = CORNER + np.arange(30)[:, None] * [1, 0, 0.1]
    for name, own in {"empty": [], "one": points[:1], "line": line, "stray": stray}.items():
        write_las(tmp_path / f"in/{name}.las", own)
    assert "1 points far" in cli("solve", "solver=terrain", "input=in", "output=out").err
    assert [path.name for path in (tmp_path / "out/empty").iterdir()] == ["empty.las"]
    for name in ("one", "line", "stray"):
        heights = laspy.read(tmp_path / f"out/{name}/{name}.las").height_above_ground
        assert np.isfinite(heights).all() and abs(heights.min()) < 0.3
        assert 0 < np.isfinite(whole(tmp_path / f"out/{name}/terrain.tif")[1]).sum() < 700
    write_las(tmp_path / "a.laz", points[::4], codes[::4])
    command = "solve", "solver=terrain", "input=a.laz"
    cli(*command, "output=no", "data.ground=8", refused="no point with a label of data.ground=8")
    cli(*command, "output=no", "data.pixel_size=0.001", refused="larger data.pixel_size")
    cli(*command, "output=no.tif", refused="Give a folder")
    cli(*command, "output=.", refused="overwrite the input")
    assert not list(tmp_path.glob("*no*"))


@pytest.mark.parametrize(("name", "most"), [("Megaplot", 0.0), ("las_chablais3", 0.05)])
def test_real_stands_have_their_delivered_ground_at_zero(cli, tmp_path, real_data, name, most):
    source = real_data / f"forest/{name}.laz"
    cli("solve", "solver=terrain", f"input={source}", "output=out", "data.ground=null")
    cloud = laspy.read(tmp_path / "out" / source.name)
    assert np.percentile(abs(cloud.height_above_ground[cloud.classification == 2]), 75) <= most


@pytest.fixture(scope="module")
def layer_run(tmp_path_factory, own_cache):
    folder = tmp_path_factory.mktemp("layers")
    write_stands(folder, {"train": 3, "test": 1}, side=18)
    settings = [
        *(f"data.{split}={folder / split}" for split in ("train", "test")),
        "data.classes={stem:[65],ground:[2],herb:[3],shrub:[4],tree:[5,64]}",
        "data.layers={herbs:herb,shrubs:shrub,trees:[tree]}",
        *("data.thinning=[]", "data.batches.size=2", "data.batches.radius=3"),
        *("trainer.max_epochs=4", "trainer.check_val_every_n_epoch=4", "choose_smoothing=false"),
    ]
    command = ["train", "experiment=forest_layers", "seed=0", f"output_dir={folder / 'run'}"]
    assert main([*command, *settings]) == 0
    return folder / "run"


def test_a_ground_class_in_the_air_is_refused(cli, layer_run):
    data = f"data.train={layer_run.parent}/test", "data.classes={tree:[5,64],soil:[2]}"
    command = "train", "experiment=forest_layers", *data, "data.thinning=[]", "output_dir=run"
    cli(*command, refused=["'tree' is taken for the ground", "data.ground"])


def test_the_scores_are_those_of_the_written_layers(layer_run, tmp_path):
    scores = json.loads((layer_run / "metrics.json").read_text())["test"]
    assert scores["oa"] > 0.7 and "A cut 5 m deep" in (layer_run / "report.html").read_text()
    source = layer_run.parent / "test/stand_0.laz"
    load(layer_run / "best.ckpt", data={"fill_gaps": False}).predict(source, tmp_path)
    cloud, truth = laspy.read(tmp_path / source.name), codes_in(source)
    truth[truth == 64] = 5
    assert np.mean(cloud.classification == truth) == pytest.approx(scores["oa"])
    with rasterio.open(tmp_path / "trees_top.tif") as raster:
        pixels = np.ravel_multi_index(
            rasterio.transform.rowcol(raster.transform, *cloud.xyz.T[:2]), raster.shape
        )
    for code, name in enumerate(LAYERS, start=3):
        true, found = set(pixels[truth == code]), set(pixels[cloud.classification == code])
        assert set(np.flatnonzero(whole(tmp_path / f"{name}_occupancy.tif")[1] == 1)) == found
        iou = len(true & found) / len(true | found)
        assert scores["occupancy_iou"][name] == pytest.approx(iou, abs=1e-6)
        bottom, top, thickness = (
            whole(tmp_path / f"{name}_{own}.tif")[1] for own in ("bottom", "top", "thickness")
        )
        for pixel in list(found)[:50]:
            own = cloud.height_above_ground[(pixels == pixel) & (cloud.classification == code)]
            ends = np.array([own.min() * (name == "trees"), own.max()]).clip(min=0)
            assert [bottom[pixel], top[pixel]] == pytest.approx(ends)
            assert thickness[pixel] == pytest.approx(np.ptp(ends), abs=1e-5)


def test_meshes_are_closed_and_hold_their_layers_whatever_the_datum(layer_run, tmp_path, stand):
    grown, points, codes = stand
    level = np.column_stack([points[:, :2], points[:, 2] - grown.terrain(points - CORNER) - 200])
    level[codes == 2, 2] = 0
    write_las(tmp_path / "in/steep.laz", points, np.full(len(points), 9))
    write_las(tmp_path / "in/level.laz", level.clip(min=0))
    load(layer_run / "best.ckpt").predict(tmp_path / "in", tmp_path / "out")
    for name in ("steep", "level"):
        cloud = laspy.read(tmp_path / f"out/{name}/{name}.laz")
        assert np.mean(cloud.classification[codes == 2] == 2) > 0.85
        meshes = [trimesh.load(tmp_path / f"out/{name}/{layer}_mesh.ply") for layer in LAYERS]
        assert all(mesh.is_watertight for mesh in meshes)
        crowns = cloud.xyz[cloud.classification == 5]
        assert abs(meshes[2].bounds - [crowns.min(axis=0), crowns.max(axis=0)]).max() < 2.5
        volume = np.nansum(whole(tmp_path / f"out/{name}/trees_thickness.tif")[1])
        assert meshes[2].volume == pytest.approx(volume, rel=0.15)


@pytest.mark.parametrize(
    ("experiment", "counts", "written"),
    [("forest_layers", STANDS, "overstory_mesh.ply"), ("forest_weak", PLOTS, "high_cover.tif")],
)
def test_the_embedded_default_trains_and_predicts(cli, monkeypatch, experiment, counts, written):
    for split in counts:
        monkeypatch.setitem(counts, split, 1)
    brief = "trainer.max_epochs=1", "trainer.check_val_every_n_epoch=1"
    brief += "+trainer.limit_train_batches=1", "data.thinning=[0.2]"
    quiet = "choose_smoothing=false", "~report.pictures"
    said = cli("train", f"experiment={experiment}", *brief, *quiet, "output_dir=run").err
    cli("predict", "checkpoint=run/best.ckpt", "input=run/simulated/test", "output=out")
    assert "simulated" in said and len(list(Path("out").glob(f"*/{written}"))) == 1


def test_covers_are_learnt_from_a_table_alone(cli, tmp_path):
    truth = write_plots(tmp_path, {"train": 7, "test": 1})
    with (tmp_path / "plots.csv").open() as file:
        plots = list(csv.DictReader(file))
    # The centres come from a GPS, and the test plot lies in two files.
    to_degrees = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform
    rows = [
        [f"={p['plot']}", *to_degrees(p["x"], p["y"]), p["low"], p["medium"], p["high"]]
        for p in plots
    ]
    rows[0][4] = ""
    lines = ["id,lon,lat,herbs,shrubs,trees", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "gps.csv").write_text("\n".join(lines))
    source = tmp_path / "test/plot_000.laz"
    points = laspy.read(source).xyz
    for name, half in enumerate(np.array_split(points[points[:, 0].argsort()], 2)):
        write_las(tmp_path / f"halves/{name}.laz", half, crs="EPSG:32631")
    command = "train", "experiment=forest_weak", "seed=0", "data.train=train", "data.test=halves"
    cli(*command, "output_dir=run", refused="data.plots is not set")
    command = *command, "data.plots=gps.csv", "data.plot_radius=10", "output_dir=run"
    cli(*command, refused=["No plot of", "data.plots_crs"])
    brief = "data.batches.size=2", "trainer.max_epochs=25", "trainer.check_val_every_n_epoch=25"
    cli(*command, "data.plots_crs=4326", *brief)

    scores = json.loads((tmp_path / "run/metrics.json").read_text())
    with (tmp_path / "run/covers.csv").open() as file:
        tested = [row for row in csv.DictReader(file) if row["split"] == "test"]
    assert [row["plot"] for row in tested] == ["'=test_000"] * 3
    errors = [abs(float(row["estimated"]) - float(row["predicted"])) for row in tested]
    assert scores["test"]["cover_error"] == pytest.approx(np.mean(errors), abs=1e-3)
    again = "evaluate", "checkpoint=run/best.ckpt", "output_dir=again"
    cli(*again, "data.strata=[herbs,trees]", refused="the table gives 2 strata")
    cli(*again, "data.strata=[trees,shrubs,herbs]")
    assert json.loads((tmp_path / "again/metrics.json").read_text()) == scores

    cli(
        "predict", "checkpoint=run/best.ckpt", f"input={source}", "output=out", "probabilities=true"
    )
    assert np.mean(codes_in(tmp_path / "out" / source.name) == truth[source].clip(max=5)) > 0.65
    for row in tested:
        xy, cover, _ = whole(tmp_path / f"out/{row['stratum']}_cover.tif")
        inside = np.hypot(*(xy - [float(plots[-1][axis]) for axis in "xy"]).T) < 10
        assert np.nanmean(cover[inside]) == pytest.approx(float(row["predicted"]), abs=0.08)
