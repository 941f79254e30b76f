"""Pre-training on each kind of data, and the way from it to the supervised models."""

import json
from functools import partial

import fields
import laspy
import numpy as np
import pandas as pd
import pytest
import scenes
import torch
from pyproj import CRS, Transformer
from rasterio.transform import Affine
from torch.testing import assert_close

from geolearn.callbacks.preprocess import Preprocess
from geolearn.cli import main
from geolearn.data.crossmodal.cells import cells_to_learn
from geolearn.data.crossmodal.map_frame import MapFrame
from geolearn.data.crossmodal.orthophotos import Orthophoto, Picture, patch_of
from geolearn.data.crossmodal.village import write_village
from geolearn.data.scans.street import simulate_drive, write_sequence
from geolearn.engine.checkpoint import Checkpoint
from geolearn.io.points import ReadOptions, read_points
from geolearn.solvers.points.ground_grid import GroundGrid

ONCE = "seed=0", "trainer.max_epochs=1", "~report.pictures"
PRETRAIN = "train", "experiment=crossmodal", *ONCE
UNET = "model.stem_width=8", "model.widths=[8]"
TINY = *UNET, "model.image_widths=[8]", "model.embedding_width=16"
# A supervised run that leaves the weights as it got them.
IDLE = *ONCE, "task.optimizer.lr=1e-12", "choose_smoothing=false", "output_dir=tuned"
SENSORS = "data.modalities={optical:[red,nir],radar:vv}"


def scores(folder, split="val"):
    return json.loads((folder / "metrics.json").read_text())[split]


def assert_taken_over(old, new, paths):
    """All that is learnt below each path of the `old` run is below its path in the `new` one."""
    before, after = (Checkpoint.read(run / "best.ckpt").weights for run in (old, new))
    for source, target in paths.items():
        names = [n for n in before if n.startswith(source) and n.endswith(("weight", "bias"))]
        assert names
        for name in names:
            assert_close(after[target + name.removeprefix(source)], before[name])


def restored(run, *splits):
    data, task = Checkpoint.read(run / "best.ckpt").restore()
    Preprocess(data, data.preprocess, splits, run / "cache").run()
    return data, task


@pytest.fixture(scope="module")
def village(tmp_path_factory, own_cache):
    """Small tiles, and in `run` a brief training with the radar missing for one of two."""
    folder = tmp_path_factory.mktemp("village")
    images = ",".join(f"{n}:'{path}'" for n, path in write_village(folder, side=24).items())
    data = [f"data.train={folder}/train/village_[03].laz", f"data.val={folder / 'val'}"]
    data += [f"data.images={{{images}}}", "data=lidar_orthophoto"]
    steps = ["data.batches.size=2", "data.batches.max_voxels=1200", "data.batches.min_steps=50"]
    steps += ["task.optimizer.lr=0.02", "task.temperature=0.15", "model.embedding_width=32"]
    assert main([*PRETRAIN[:-1], *TINY, *data, *steps, f"output_dir={folder / 'run'}"]) == 0
    return folder


def test_retrieval_is_learnt_from_the_content_and_reported(cli, tmp_path, village):
    found = scores(village / "run")
    assert len(found["retrieval_by_pair"]) == 6
    assert found["chance"] == pytest.approx(1 / 12**2, rel=0.05)
    assert found["retrieval"] > 4 * found["chance"]
    page = (village / "run/report.html").read_text()
    assert "radar to orthophoto" in page and "Embeddings of lidar" in page

    # The images of other ground, laid in the same place.
    for sensor, bands in (("orthophoto", ["red", "green", "blue"]), ("radar", ["backscatter"])):
        values = scenes.read_tif(village / sensor / "village_5.tif")
        pixel = 24 / values.shape[1]
        transform = Affine(pixel, 0, 500_000 + 4 * 48, 0, -pixel, 5_000_024)
        scenes.write_tif(tmp_path / f"{sensor}.tif", values, bands, transform=transform)
    images = "data.images={radar:radar.tif}"
    cli("evaluate", f"checkpoint={village}/run/best.ckpt", images, "output_dir=other")
    assert list(scores(tmp_path / "other")["chance_by_pair"]) == [
        "lidar to radar",
        "radar to lidar",
    ]
    assert scores(tmp_path / "other")["retrieval"] < 3 * found["chance"]


def test_each_cell_is_written_once_in_the_files_own_coordinates(cli, tmp_path, village):
    command = "predict", f"checkpoint={village}/run/best.ckpt", f"input={village}/val"
    cli(*command, "output=whole.csv", f"data.images={village}/orthophoto")
    cli(*command, "output=tiled.gpkg", "data.tile_points=1500", "data.margin=4")
    whole, (points, tiled) = pd.read_csv("whole.csv"), scenes.read_shapes("tiled.gpkg")
    assert sorted((own.x, own.y) for own in points) == sorted(zip(whole.x, whole.y, strict=True))
    inside = whole[whole.sensors == 2]
    assert set(inside.x) == set(range(500_193, 500_216, 2)) and inside.agreement.mean() > 0.1
    assert np.allclose(np.linalg.norm(whole.filter(regex=r"^e\d+"), axis=1), 1, atol=1e-3)
    assert set(tiled["sensors"]) == {1} and np.isnan(tiled["agreement"]).all()

    (tmp_path / "own.csv").write_text("x,y\n1,2\n")
    cli(*command, "output=own.csv", refused="would be lost")
    cli(*command, "output=labelled.laz", refused="pretrained=")


def test_the_unet_is_taken_over_and_the_cache_keeps_the_labels_apart(cli, tmp_path, village):
    data = f"data.train={village}/train/village_0.laz", f"data.val={village / 'val'}"
    settings = "data=point_tiles", "data.thinning=[]", "data.batches.max_steps=1", *UNET, *data
    cli("train", "experiment=sparse_unet", *IDLE, *settings, f"pretrained={village}/run/best.ckpt")
    paths = {"model.branches.0.encoder.backbone.": "model."}
    assert_taken_over(village / "run", tmp_path / "tuned", paths)


def test_with_no_data_a_village_is_simulated(cli, tmp_path, monkeypatch):
    small = partial(write_village, side=10)
    monkeypatch.setattr("geolearn.data.crossmodal.village.write_village", small)
    said = cli(*PRETRAIN, *TINY, "data.batches.max_steps=1", "output_dir=run").err
    assert "simulated village" in said and len(scores(tmp_path / "run")["retrieval_by_pair"]) == 6


def test_images_that_cannot_serve_are_refused(cli, village):
    command = *PRETRAIN, *TINY, "data=lidar_orthophoto", "output_dir=run"
    command += f"data.train={village}/train/village_0.laz", f"data.val={village / 'val'}"
    elsewhere = f"data.images={village}/orthophoto/village_5.tif"
    cli(*command, elsewhere, refused=["No image has a value under the train points", "500240"])
    cli(*command, elsewhere, "data.attributes=[color]", refused="give each match away")


@pytest.mark.parametrize(
    ("points", "image", "pixel"), [(4326, 2263, 0.7), (2263, 32618, 3.0), (32618, 4326, 2e-6)]
)
def test_an_image_lies_under_the_points_in_any_crs(tmp_path, points, image, pixel):
    rng = np.random.default_rng(0)
    utm = rng.uniform(0, 60, (200, 2)) + np.array([585_000, 4_511_000])
    las = laspy.LasData(laspy.LasHeader(version="1.4", point_format=6))
    las.header.add_crs(CRS(points))
    stored = np.array(Transformer.from_crs(32618, points, always_xy=True).transform(*utm.T))
    las.header.offsets = [*stored.min(axis=1).round(2), 0]
    las.header.scales = [1e-8 if points == 4326 else 1e-3] * 2 + [0.01]
    las.x, las.y, las.z = *stored, rng.random(200)
    las.write(tmp_path / "points.las")
    # The image's two bands tell where each pixel is.
    x, y = Transformer.from_crs(32618, image, always_xy=True).transform(584_980, 4_511_080)
    transform, side = Affine(pixel, 0, x, 0, -pixel, y), 40 if pixel == 3 else 600
    centres = np.array([x, y])[:, None, None] + pixel * (np.indices((side, side))[::-1] + 0.5) * [
        [[1]],
        [[-1]],
    ]
    where = np.array(Transformer.from_crs(image, 32618, always_xy=True).transform(*centres))
    values = (where - utm[0, :, None, None]).astype(np.float32)
    scenes.write_tif(tmp_path / "image.tif", values, crs=f"EPSG:{image}", transform=transform)

    cloud, frame = (
        read_points(tmp_path / "points.las"),
        MapFrame(tmp_path / "points.las", ReadOptions()),
    )
    xy = cloud.offsets[:, :2] + cloud.origin[:2]
    assert np.allclose(frame.in_file(xy), stored.T, rtol=0, atol=2 * las.header.scales[0])
    ground = GroundGrid.covering(xy, 0.25)
    found = Orthophoto("", str(tmp_path / "image.tif"), None, None).on(frame.grid(ground))
    assert abs(found.reshape(2, -1)[:, ground.cells(xy)].T - (utm - utm[0])).max() < 0.3


def test_a_turned_patch_is_read_within_its_cells_and_only_where_there_is_an_image():
    rng, grid = np.random.default_rng(0), GroundGrid(0.0, 30.0, 0.25, 120, 120)
    values = grid.centres().T.reshape(2, 120, 120).astype(np.float32)
    values[:, :, 80:] = np.nan
    xy = rng.uniform(5, 25, (3000, 2))
    cells = cells_to_learn(xy, xy[:, 1] > 10, 2.0, rng)
    assert (xy[cells.of_point >= 0, 1] > 10).all()
    assert abs(xy - cells.centres[cells.of_point])[cells.of_point >= 0].max() <= 1

    turn = np.array([[0.66, 0.88], [0.88, -0.66]])
    patch = patch_of(Picture(values, np.array([0.0, 30.0]), 0.25), cells, turn, rng)
    read = patch.values[:, patch.pixels[:, 1], patch.pixels[:, 0]].T
    assert np.nanmax(abs(read - cells.centres[patch.cells])) < 1
    assert set(patch.cells) == set(np.flatnonzero(cells.centres[:, 0] < 19.25))


def test_scans_need_no_labels_and_start_deepviewagg(cli, tmp_path):
    (scan,) = simulate_drive(np.random.default_rng(0), 1, photographed=True)
    scan = scan._replace(**{name: getattr(scan, name)[::4] for name in scan._fields[:3]})
    write_sequence(tmp_path / "kitti/sequences/00", [scan], [2])
    labels = tmp_path / "kitti/sequences/00/labels/000000.label"
    codes = labels.read_bytes()
    labels.write_bytes(b"not to be read")
    data = "data.root=kitti", "data.train=00", "data.steps=1"
    cli(*PRETRAIN, *data, *TINY, "model.reconstruction_weight=1", "output_dir=run")

    # Mirrored or not, what lies to the left of the sensor is to the left in the photograph.
    module, sides = restored(tmp_path / "run", "train")[0], set()
    module.batches.rotations = module.batches.arc = 1.0
    for seed in range(4):
        batch = module.training_batch(np.random.default_rng(seed))
        lidar, photographs = batch["inputs"]["sensors"].values()
        views, seen = photographs["views"], photographs["cells"] >= 0
        _, ahead, left, _ = lidar["coordinates"].repeat_interleave(views.view_ptr.diff(), 0).T
        columns = views.pixel[views.pixel_ptr[:-1], 0]
        assert np.corrcoef(left.float().atan2(ahead.float()), columns)[0, 1] < -0.9
        in_world = batch["places"][photographs["cells"][seen], 2]
        sides.add(np.sign(np.corrcoef(in_world, columns[seen])[0, 1]))
    assert sides == {-1, 1}

    labels.write_bytes(codes)
    start = "pretrained=run/best.ckpt", "~report.photographs", "model.image_widths=[8]"
    cli("train", "experiment=deepviewagg", *IDLE, *data, *UNET, *start)
    paths = {"model.branches.1.encoder.backbone.": "model.encoder."}
    paths["model.branches.0.encoder.backbone.down."] = "model.backbone.down."
    assert_taken_over(tmp_path / "run", tmp_path / "tuned", paths)
    record = Checkpoint.read(tmp_path / "tuned/best.ckpt").config["fine_tuning"]
    assert record["new_features"] == ["distance ahead", "distance aside"]


def test_a_real_scene_without_labels(cli, tmp_path, real_data):
    data = "data=posed_images", f"data.train={real_data / 'multiview'}", "data.batches.max_steps=1"
    coarse = "preprocess.voxels.size=0.6", "data.batches.photos.longest_side=160"
    cli(*PRETRAIN, *data, *coarse, *TINY, "output_dir=run")
    assert 0 < scores(tmp_path / "run")["chance_by_pair"]["photographs to lidar"] < 0.05


def test_series_resume_and_start_both_kinds_of_classifier(cli, tmp_path):
    samples, series = fields.tables()
    series.loc[series.sample_id == "003", "vv"] = np.nan
    labelled = *fields.data_settings(tmp_path, samples, series), "data.batches.max_steps=1"
    fields.saved(tmp_path / "ids.csv", samples.drop(columns="label"))
    command = *PRETRAIN, "data=series_table", *labelled, "data.samples=ids.csv", SENSORS
    cli(*command, "output_dir=run")
    cli(*command, "output_dir=run", "resume=true", "trainer.max_epochs=2")
    assert len(Checkpoint.read(tmp_path / "run/last.ckpt").history) == 2
    # One of the twelve validation samples has no radar.
    assert (scores(tmp_path / "run")["chance"], scores(tmp_path / "run", "test")["chance"]) == (
        pytest.approx((1 / 11, 1 / 12))
    )
    cli("predict", "checkpoint=run/best.ckpt", "input=series.csv", "output=out.csv")
    table = fields.read("out.csv").set_index("sample_id")
    assert len(table) == 60 and table.loc["003", ["sensors", "agreement"]].tolist() == ["1", ""]
    shared = "data.modalities={optical:[red,nir],radar:[nir,vv]}"
    cli(*command, shared, "output_dir=other", refused="gives nir to several")

    start = *IDLE, *labelled, "pretrained=run/best.ckpt", "task.members=1", "~report.attention"
    optical, radar = (f"model.branches.{n}.encoder.backbone." for n in range(2))
    cli("train", "experiment=parcel_fusion", *start, "data.modalities={sar:vv,optical:[red,nir]}")
    paths = {f"{radar}dates.": "model.dates.0.", f"{optical}dates.": "model.dates.1."}
    paths |= {f"{radar}temporal.": "model.own_encoders.0."}
    assert_taken_over(tmp_path / "run", tmp_path / "tuned", paths)
    fields.saved(tmp_path / "few.csv", samples[:15])
    cli("train", "experiment=ltae", *start, "data.samples=few.csv", "output_dir=ltae")
    old, new = (Checkpoint.read(tmp_path / run / "best.ckpt") for run in ("run", "ltae"))
    medians = (
        dict(zip(own.config["data"]["bands"], own.normalisation["bands"]["median"], strict=True))
        for own in (old, new)
    )
    assert_close(*medians)
    paths = {f"{optical}temporal.": "model.encoder.temporal."}
    assert_taken_over(tmp_path / "run", tmp_path / "ltae", paths)


def test_pixel_sets_need_no_labels(cli, tmp_path):
    for sensor in ("optical", "radar"):
        (tmp_path / "sets" / sensor / "DATA").mkdir(parents=True)
        for parcel in range(11):
            values = np.random.default_rng(parcel).random((3, 2, 4), np.float32)
            np.save(tmp_path / "sets" / sensor / f"DATA/{parcel}.npy", values)
        (tmp_path / "sets" / sensor / "META").mkdir()
        dates = {n: f"20210{n + 1}01" for n in range(3)}
        (tmp_path / "sets" / sensor / "META/dates.json").write_text(json.dumps(dates))
    cli(*PRETRAIN, "data=pixel_set", "data.root=sets", "data.batches.max_steps=1", "output_dir=run")
    assert scores(tmp_path / "run")["chance"] == 1 / 2


def test_image_series_keep_their_cells_aligned_and_start_a_utae(cli, tmp_path):
    classes, images = scenes.chessboard(40, 48)
    # Both sensors see the same values, but the second only half of the ground.
    radar = np.where(np.arange(48) < 24, images, np.nan).astype(np.float32)
    scenes.write_series(tmp_path / "images", images)
    scenes.write_series(tmp_path / "images", radar, names=("vv", "vh"), name="S1_{}.tif")
    data = "data=image_series", "data.images=images", "data.steps=1", "data.batches.size=2"
    data += "data.modalities={optical:[red,nir],radar:[vv,vh]}", "data.window=32", "data.overlap=8"
    data += "model.encoder_widths=[4,4]", "model.decoder_widths=[4,4]", "model.heads=2"
    data += ("model.attention_width=8",)
    cli(
        *PRETRAIN, *data, "model.reconstruction_weight=1", "task.targets=centroid", "output_dir=run"
    )
    assert scores(tmp_path / "run")["chance"] == pytest.approx(1 / 12)
    cli("predict", "checkpoint=run/best.ckpt", "input=images", "output=out.csv")
    table = pd.read_csv("out.csv")
    assert len(table.drop_duplicates(["x", "y"])) == len(table) == 10 * 12
    assert ((table.sensors == 2) == (table.x < scenes.WEST + 240)).all()

    module = restored(tmp_path / "run", "train")[0]
    module.batches.augmentation = type(module.batches.augmentation)(turns=True)
    sensors = module.training_batch(np.random.default_rng(0))["inputs"]["sensors"].values()
    shared = np.intersect1d(*(own["cells"] for own in sensors))[1:]
    means = [
        [own["frames"].images[:, 0, 0].flatten()[own["cells"] == cell].mean() for cell in shared]
        for own in sensors
    ]
    assert np.corrcoef(means)[0, 1] > 0.9
    assert not torch.equal(*(own["cells"] >= 0 for own in sensors))

    scenes.write_tif(tmp_path / "labels.tif", classes.astype(np.uint8) + 1)
    start = "data.train=labels.tif", "pretrained=run/best.ckpt"
    cli("train", "experiment=utae_fusion", *IDLE, *data, *start)
    paths = {
        f"model.branches.{n}.encoder.backbone.": f"model.backbones.streams.{n}." for n in (0, 1)
    }
    assert_taken_over(tmp_path / "run", tmp_path / "tuned", paths)
