"""The manual's examples, the files that they name, and the rules for those that do not run."""

import re
import shlex
import shutil
import textwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np
import radars
import scenes
import torch
from experiments import EXPERIMENTS, data_of
from rasterio.merge import merge

from geolearn import ops

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r'^ *```(\w*)(?: title="([^"]+)")?\n(.*?)^ *```', re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    """One with a `title` quotes that file of the example plug-in."""

    language: str
    title: str
    text: str


def blocks(page):
    found = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [Block(language, title, textwrap.dedent(text)) for language, title, text in found]


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def commands(script):
    """The words of each command, without the variables that are set before it."""
    lines = re.split(r"\n| && ", script.replace("\\\n", " "))
    lines = [re.sub(r"^\s*([A-Z_]+=\S+ +)+", "", line) for line in lines]
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def settings_of(words):
    return dict(word.split("=", 1) for word in words if "=" in word)


# A geolearn command that matches one of these is composed against the configs, and not run.
COMPOSED = {
    "needs Slurm": r"^srun |slurm",
    "needs a GPU": r"=cuda\b",
    "needs the real sample data": r"=DATA/",
    "starts processes that each import torch": r"devices=|launcher=|processes=",
    "trains many times": r"--multirun|fold=all",
    "has a stand-in for a value": r"=(NAME|DIR|FILE|PATH|N)\b",
}
# Other programs are not run. What they name must exist.
LOOKED_UP = ("make", "pip", "peer/bin/pip", "python", "pytest", "mkdocs")


def why_composed(words):
    return next((why for why, rule in COMPOSED.items() if re.search(rule, " ".join(words))), None)


def shrunk(words):
    """A training with the settings that make it brief, which win over the manual's own."""
    given = settings_of(words)
    if words[0] != "train":
        return words
    experiment = given["experiment"]
    own = EXPERIMENTS[experiment][1] if experiment in EXPERIMENTS else ""
    own = _SMALL.get((experiment, given.get("data", given.get("pretrained"))), own)
    brief = f"seed=0 trainer.max_epochs=1 trainer.check_val_every_n_epoch=1 {own}"
    return [*words, *f"{brief} {_FEWER.get(experiment, '')} ++report=null".split()]


_STEPS = "data.batches.max_steps=2"
# In place of an experiment's tiny settings, for its other data or a start that they do not fit.
_SMALL = {
    ("spt", "aerial"): f"{_STEPS} data.batches.size=2",
    (
        "sparse_unet",
        "point_tiles",
    ): f"{_STEPS} data.thinning=[] model.stem_width=4 model.widths=[4]",
    ("sparse_unet", "scannet"): f"{_STEPS} model.stem_width=4 model.widths=[4] data.batches.size=1",
    ("crossmodal", "series_table"): f"{_STEPS} model.width=16",
    ("parcel_fusion", None): f"{_STEPS} model.width=16 task.members=1",
    ("gru", None): "trainer.max_epochs=3 task.optimizer.lr=0.02 model.width=16",
}
_FEWER = dict.fromkeys(["spt", "spg", "ssp_spg", "forest_layers"], "data.thinning=[]") | {
    "dgnn": "data.scans=2 data.simulated=0 data.batches.steps_per_scan=1"
    " data.val=meshes/train_0.ply data.train_scan.points=200 data.test_scan.points=200",
    "utae": "data.batches.patch=16",
    "utae_pastis": "data.batches.patch=32",
    "dap_forest": "data.train_pixels=300",
}


def _copy(experiment, *parts):
    """Those files or folders of the experiment's tiny data, as one."""

    def write(path, folder):
        for source in (data_of(experiment, folder) / part for part in parts):
            if source.is_dir():
                shutil.copytree(source, path, dirs_exist_ok=True)
            else:
                shutil.copy(source, path)

    return write


def _series(path, folder):
    text = (data_of("ltae", folder) / "series.csv").read_text(encoding="utf-8")
    path.write_text(text.replace("red,nir,vv", "S2-red,S2-nir,S1-vv"), encoding="utf-8")


def _scenes(path, folder):
    _copy("deepviewagg", "train")(path, folder)
    (path / "train_0").rename(path / "hall")


def _survey(path, folder):
    _copy("crossmodal", "train", "val")(path, folder)
    (path / "village_0.laz").rename(path / "tile.laz")


def _orthophoto(path, folder):
    merge(sorted(data_of("crossmodal", folder).glob("orthophoto/*.tif")), dst_path=path)


def _squares(height, width):
    def write(path, _):
        shapes, labels = scenes.squares_of(scenes.chessboard(height, width)[0])
        scenes.write_shapes(path, shapes, label=labels + 1)

    return write


def _probabilities(path, _):
    chances = np.random.default_rng(0).dirichlet(np.ones(3), (12, 12))
    scenes.write_tif(path, chances.T.astype(np.float32))


def _radar(path, _):
    t3 = ops.forward.xbragg(torch.full((16, 16), 12.0), slope=30, incidence=40)
    radars.write_folder(path / "T3", radars.named("T", 0.02 * t3.numpy()))


# What each name stands for, on every page.
PLACEHOLDERS = {
    "tiles": _copy("spt", "test"),
    "tile.laz": _copy("spt", "test/test_0.laz"),
    "labelled": _copy("spt", "train", "val", "test"),
    "labelled_stands": _copy("forest_layers", "train"),
    "stand.laz": _copy("forest_layers", "test/stand_0.laz"),
    "stands": _copy("forest_weak", "train"),
    "plots.csv": _copy("forest_weak", "plots.csv"),
    "kitti": _copy("helix4d", "."),
    "scenes": _scenes,
    "new_scenes": _copy("deepviewagg", "test"),
    "meshes": _copy("dgnn", "train"),
    "scan.npz": _copy("dgnn", "scan.npz"),
    "samples.csv": _copy("ltae", "samples.csv"),
    "series.csv": _series,
    "images": _copy("utae", "images"),
    "fields.gpkg": _squares(24, 96),
    "all.gpkg": _squares(24, 96),
    "scene.tif": _copy("dap_forest", "image.tif"),
    "polygons.gpkg": _squares(32, 128),
    "probabilities.tif": _probabilities,
    "radar": _radar,
    "survey": _survey,
    "ortho.tif": _orthophoto,
    "PASTIS": _copy("utae_pastis", "."),
    "s3dis": _copy("spg_s3dis", "."),
    "scannet": _copy("deepviewagg_scannet", "."),
}


def provide(text, folder):
    """Writes the placeholders that `text` names into the working folder, from those in `folder`."""
    for name in PLACEHOLDERS.keys() & set(re.findall(r"""[="'/ ]([\w.]+)""", text)):
        if not Path(name).exists():
            PLACEHOLDERS[name](Path(name), folder)
