"""A very small version of every experiment, on simulated files in their real formats."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import fields
import laspy
import numpy as np
import pandas as pd
import patches
import public_3d
import scenes
import trimesh
from cameras import ALONG_X
from drives import write_helixnet, write_kitti
from filelock import FileLock
from PIL import Image
from solids import ring, scan_of
from towns import CLASSES, town, write_las

from geolearn.data.crossmodal.village import write_village
from geolearn.data.stands.simulation import write_plots, write_stands

PIECES = {"train": 2, "val": 2, "test": 2}
NUMBERED = [(split, f"{split}_{n}") for split, count in PIECES.items() for n in range(count)]


def _towns(root):
    for seed, (split, name) in enumerate(NUMBERED):
        write_las(root / split / f"{name}.laz", *town(seed, side=25, density=1.5))


def _plots(root):
    """Thinned, as a plot's size is fixed."""
    for path in write_plots(root, PIECES):
        cloud = laspy.read(path)
        cloud.points = cloud.points[::8].copy()
        cloud.write(path)


def _rooms(root):
    """The corner of a room, and one photograph of it."""
    for seed, (split, name) in enumerate(NUMBERED):
        points, of_wall = public_3d.corner(seed, 400)
        write_las(root / split / name / "cloud.laz", points, 1 + of_wall, crs=None, scale=0.001)
        image = public_3d.COLORS[(np.indices((24, 32))[0] < 16).astype(int)]
        grain = np.random.default_rng(seed).integers(5, size=image.shape, dtype=np.uint8)
        Image.fromarray(image + grain).save(root / split / name / "a.png")
        pose = ALONG_X.copy()
        pose[:3, 3] = -1, 1.5, 1.2
        camera = {"image": "a.png", "width": 32, "height": 24, "camera_to_world": pose.tolist()}
        camera |= {"fx": 14, "fy": 14, "cx": 15.5, "cy": 11.5}
        (root / split / name / "cameras.json").write_text(json.dumps({"cameras": [camera]}))


def _meshes(root):
    for seed, (split, name) in enumerate(NUMBERED):
        size = np.random.default_rng(seed).uniform(1, 2, 3)
        mesh = trimesh.creation.annulus(0.5, *size[:2]) if seed % 2 else trimesh.creation.box(size)
        mesh.export(public_3d.made(root / split / f"{name}.ply"))
    scan = scan_of(ring(), 200)
    np.savez(root / "scan.npz", points=scan.points, sensor_position=scan.sensors)


def _years(root):
    """The same parcels in three years, each time with the next crop."""
    samples, series = fields.tables(30)
    years = []
    for year in range(3):
        own = dict(zip(samples.sample_id, np.roll(samples.sample_id, year), strict=True))
        seasons = series.assign(date=series.date + pd.DateOffset(years=year))
        seasons["sample_id"] = seasons.sample_id.map(own)
        years.append(
            (samples.assign(label=np.roll(samples.label, -year), year=2021 + year), seasons)
        )
    fields.data_settings(root, *map(pd.concat, zip(*years, strict=True)))


def _pixel_sets(root):
    classes, images = scenes.chessboard(40, 48)
    labels = {}
    for number, (row, column) in enumerate(np.ndindex(5, 6)):
        pixels = images[..., 8 * row, 8 * column : 8 * column + 3 + number % 5]
        np.save(public_3d.made(root / f"DATA/{number}.npy"), pixels.astype(np.int16))
        labels[number] = int(classes[8 * row, 8 * column])
    dates = {n: f"{date:%Y%m%d}" for n, date in enumerate(scenes.DATES.tolist())}
    for name, content in {"labels": {"crop": labels}, "dates": dates}.items():
        public_3d.made(root / f"META/{name}.json").write_text(json.dumps(content))


def _image_series(root):
    classes, images = scenes.chessboard(24, 96)
    scenes.write_series(root / "images", images.astype(np.int16), compress="deflate")
    radar = (images[::2] / -200).round(1)
    scenes.write_series(
        root / "images", radar, scenes.DATES[::2], ("vv", "vh"), "S1_{}.tif", compress="deflate"
    )
    shapes, labels = scenes.squares_of(classes)
    for number, split in enumerate(PIECES):
        own = np.arange(len(shapes)) // 12 == number
        scenes.write_shapes(root / f"{split}.gpkg", shapes[own], label=labels[own] + 1)


def _raster(root):
    classes, images = scenes.chessboard(32, 128)
    noise = np.random.default_rng(0).normal(0, 400, images[1].shape)
    scenes.write_tif(root / "image.tif", (images[1] + noise).astype(np.int16), scenes.BANDS)
    for number, split in enumerate(PIECES):
        labels = (classes + 1) * (np.arange(32)[:, None] // 11 == number)
        scenes.write_tif(root / f"{split}.tif", labels.astype(np.uint8), nodata=0)


class Data(NamedTuple):
    """`write` fills a folder, which is @ in the `settings`, and holds the `input` to predict."""

    write: Callable[[Path], object]
    settings: str
    input: str


SPLITS = "data.train=@/train data.val=@/val data.test=@/test"
TABLES = "data.samples=@/samples.csv data.series=@/series.csv"
ROOT = "data.root=@"
DATA = {
    "towns": Data(_towns, f"{SPLITS} {CLASSES} data.thinning=[0.7]", "test/test_0.laz"),
    "stands": Data(
        lambda root: write_stands(root, PIECES, side=8),
        f"{SPLITS} data.thinning=[0.5] "
        "data.classes={ground:[2],herb:[3],shrub:[4],tree:[5,64,65]} "
        "data.layers={herbs:herb,shrubs:shrub,trees:tree}",
        "test/stand_0.laz",
    ),
    "plots": Data(_plots, f"{SPLITS} data.plots=@/plots.csv", "test/plot_000.laz"),
    "village": Data(
        lambda root: write_village(root, side=10),
        "data=lidar_orthophoto data.train=@/train data.val=@/val data.test=@/test "
        "data.images={orthophoto:'@/orthophoto',radar:'@/radar'}",
        "val",
    ),
    "rooms": Data(_rooms, f"data=posed_images {SPLITS}", "test/test_0"),
    "kitti": Data(
        lambda root: write_kitti(root, {"00": 3, "05": 2, "08": 2, "09": 1}),
        f"{ROOT} data.train=[00] data.val=[05] data.test=[08,09]",
        "sequences/08",
    ),
    "helixnet": Data(
        lambda root: write_helixnet(root, {"1": 3, "13": 2, "15": 2}), ROOT, "sequences/15"
    ),
    "s3dis": Data(public_3d.write_s3dis, ROOT, "."),
    "semantic3d": Data(public_3d.write_semantic3d, ROOT, "test_full"),
    "dales": Data(lambda root: public_3d.write_dales(root, "objects"), ROOT, "test"),
    "kitti360": Data(public_3d.write_kitti360, ROOT, "."),
    "scannet": Data(public_3d.write_scannet, f"{ROOT} data.frame_step=2", "."),
    "meshes": Data(
        _meshes,
        f"{SPLITS} data.scans=2 data.simulated=0 data.batches.steps_per_scan=1 "
        "data.train_scan.points=200 data.test_scan.points=200",
        "scan.npz",
    ),
    "tables": Data(
        lambda root: fields.data_settings(root, *fields.tables(30)), TABLES, "series.csv"
    ),
    "years": Data(_years, f"{TABLES} data.season_start=10-01", "series.csv"),
    "pixel_sets": Data(_pixel_sets, ROOT, "."),
    "image_series": Data(
        _image_series,
        "data.images=@/images data.train=@/train.gpkg data.val=@/val.gpkg data.test=@/test.gpkg "
        "data.modalities={optical:[red,nir],radar:[vv,vh]} "
        "data.window=64 data.overlap=8 data.batches.patch=16",
        "images",
    ),
    "pastis": Data(patches.write_pastis, f"{ROOT} data.batches.patch=32", "."),
    "raster": Data(
        _raster,
        "data.images=@/image.tif data.train=@/train.tif data.val=@/val.tif data.test=@/test.tif "
        "data.window=64 data.train_pixels=300",
        "image.tif",
    ),
}


STEPS = "data.batches.max_steps=2"
SPG = f"{STEPS} data.batches.size=2 data.batches.max_superpoints=20 model.width=8"
SPG += " data.batches.max_points=8 data.batches.min_points=1 model.iterations=2"
SSP = "preprocess.partition.max_steps=2 preprocess.partition.crops=2"
SSP += " preprocess.partition.crop_voxels=100"
SSP += " preprocess.partition.neighbour_widths=[8] preprocess.partition.head_widths=[8]"
NANO = f"{STEPS} data.batches.size=2 model.width=8 model.edge_width=8 model.heads=2 model.blocks=1"
SPT = f"{NANO} model.point_widths=[8]"
UNET = "model.stem_width=4 model.widths=[4,4] model.depths=null model.decoder_widths=null"
VIEWS = f"{UNET} model.image_widths=[8] model.image_depth=1 model.image_stages=null"
VIEWS += f" model.pooled_width=8 {STEPS} data.batches.size=1"
INDOORS = "preprocess.voxels.size=0.2"
# The recipes' own settings give two superpoints to a corner, and learn them by heart at once.
GENTLE = f"{INDOORS} preprocess.partition.reg=0.003 task.optimizer.lr=0.001"
HELIX = "data.steps=2 model.widths=[8,8,8] model.point_widths=[8] model.past=[0,1]"
HELIX += " model.blocks=1 model.heads=2 model.key_width=4"
SERIES = f"{STEPS} data.batches.size=8 model.width=16"
UTAE = "data.steps=2 data.batches.size=2 model.encoder_widths=[4,4] model.decoder_widths=[4,4]"
UTAE += " model.heads=2 model.attention_width=8"
FOREST = f"{STEPS} data.batches.size=1 data.batches.max_points=256 model.neighbours=4"
FOREST += " model.down_widths=[[8],[8],[8],[8]] model.up_widths=[[8],[8],[8],[8]]"
EXPERIMENTS = {
    "spg": ("towns", SPG),
    "spg_s3dis": ("s3dis", f"{SPG} {GENTLE}"),
    "spg_semantic3d": ("semantic3d", f"{SPG} {GENTLE}"),
    "ssp_spg": ("towns", f"{SPG} {SSP}"),
    "ssp_spg_s3dis": ("s3dis", f"{SPG} {SSP} {GENTLE} preprocess.partition.min_size=5"),
    "spt": ("towns", SPT),
    "spt_nano": ("towns", NANO),
    "spt_s3dis": ("s3dis", f"{SPT} {GENTLE}"),
    "spt_dales": ("dales", f"{SPT} {INDOORS}"),
    "spt_kitti360": ("kitti360", f"{SPT} {INDOORS}"),
    "sparse_unet": ("kitti", f"{UNET} data.steps=2"),
    "helix4d": ("kitti", HELIX),
    "helix4d_semantic_kitti": ("kitti", HELIX),
    "helix4d_helixnet": ("helixnet", HELIX),
    "deepviewagg": ("rooms", f"{VIEWS} {INDOORS}"),
    "deepviewagg_s3dis": ("s3dis", f"{VIEWS} {INDOORS}"),
    "deepviewagg_kitti360": ("kitti360", f"{VIEWS} {INDOORS}"),
    "deepviewagg_scannet": ("scannet", f"{VIEWS} {INDOORS}"),
    "crossmodal": (
        "village",
        f"{STEPS} data.batches.size=2 data.batches.max_voxels=300 model.stem_width=4 "
        "model.widths=[4] "
        "model.image_widths=[8] model.image_depth=1 model.embedding_width=8",
    ),
    "forest_layers": ("stands", f"{FOREST} data.batches.radius=4"),
    "forest_weak": ("plots", FOREST),
    "dgnn": ("meshes", "data.batches.size=16 model.widths=[8,8,8,8] model.head_width=8"),
    "occupancy": (
        "meshes",
        "model.width=4 model.grid=8 model.widths=[4,4] task.resolution=12 "
        "data.batches.max_points=100 data.batches.queries=128 task.threshold=0.05",
    ),
    "ltae": ("tables", f"{SERIES} task.members=2"),
    "tae": ("tables", f"{SERIES} task.members=1"),
    "parcel_fusion": (
        "tables",
        f"{SERIES} task.members=1 data.modalities={{optical:[red,nir],radar:vv}}",
    ),
    "crop_rotation": ("years", f"{SERIES} task.members=1"),
    "pse_ltae": ("pixel_sets", f"{SERIES} model.head_widths=[8]"),
    "pse_tae": ("pixel_sets", f"{SERIES} model.head_widths=[8]"),
    "utae": ("image_series", f"{UTAE} task.members=1"),
    "utae_fusion": ("image_series", UTAE),
    "utae_paps": ("image_series", f"{UTAE} model.shape_size=4"),
    "utae_pastis": ("pastis", UTAE),
    "utae_paps_pastis": ("pastis", f"{UTAE} model.shape_size=4 task.heat_epochs=1"),
    "dap_forest": (
        "raster",
        "trainer.max_epochs=1 model.trees=5 data.select_features=false "
        "preprocess.profiles.max_bands=1 preprocess.profiles.area=[4,64] "
        "preprocess.profiles.std=[4] preprocess.profiles.inertia=[0.3] "
        "+preprocess.texture.max_bands=1",
    ),
}


def data_of(experiment, folder):
    """The folder of the experiment's files within `folder`, written if it is not there."""
    if experiment not in EXPERIMENTS:
        raise LookupError(f"Add a tiny version of {experiment} to tests/experiments.py.")
    kind = EXPERIMENTS[experiment][0]
    root, draft = Path(folder) / kind, Path(folder) / f".{kind}"
    root.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(draft.with_name(f".{kind}.lock")):
        if not root.exists():
            draft.mkdir()
            DATA[kind].write(draft)
            draft.rename(root)
    return root


def tiny(experiment, folder):
    """All overrides of `geolearn train` but `output_dir`: two epochs of two steps, seeded.

    The data lie in `folder`, which experiments can share. An override that follows these wins.
    """
    root, (kind, own) = data_of(experiment, folder), EXPERIMENTS[experiment]
    brief = "seed=0 trainer.max_epochs=2 trainer.check_val_every_n_epoch=1"
    settings = f"experiment={experiment} {brief} {DATA[kind].settings} {own}"
    return [setting.replace("@", str(root)) for setting in settings.split()]


def input_of(experiment, folder):
    """What the experiment's model can predict on."""
    return data_of(experiment, folder) / DATA[EXPERIMENTS[experiment][0]].input
