"""Pre-training against none, with 5% of the training labels.

For each seed, `crossmodal` learns from the training data without labels, and a supervised model is
then trained twice on the same labels: anew, and from that checkpoint. Both have the same recipe,
seed and steps, and keep their last epoch, so no validation label has a say. Pre-training never
sees the test data.
"""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import laspy
import numpy as np
import pandas as pd
from common import parser

from geolearn.cli import main as command
from geolearn.data.crossmodal.village import CODES, write_village
from geolearn.data.series.farmland import write_tables

SHARE = 0.05
MODALITIES = 'data.modalities={optical:"S2-*",radar:"S1-*"}'
BLOCK = 8.0


class Trial(NamedTuple):
    """The settings of the two stages."""

    pretraining: list[str]
    supervised: list[str]


def recipe(epochs: int, steps: int) -> list[str]:
    schedule = [f"{key}={epochs}" for key in ("trainer.max_epochs", "task.best_from")]
    schedule += [f"trainer.check_val_every_n_epoch={epochs}", f"data.batches.max_steps={steps}"]
    return [*schedule, "choose_smoothing=false", "~report.pictures"]


def tables(samples: Path, series: Path, folder: Path, seed: int, *settings: str) -> Trial:
    table = pd.read_csv(samples, dtype=str)
    table.query("split != 'test'")[["sample_id", "split"]].to_csv(folder / "all.csv", index=False)
    few = table.query("split == 'train'").sample(frac=SHARE, random_state=seed)
    pd.concat([few, table.query("split != 'train'")]).to_csv(folder / "few.csv", index=False)
    data = ["data=series_table", f"data.series={series}", MODALITIES, *settings]
    supervised = ["experiment=parcel_fusion", f"data.samples={folder / 'few.csv'}", *data]
    supervised += [*recipe(5, 40), "task.members=1", "~report.attention"]
    return Trial([f"data.samples={folder / 'all.csv'}", *data], supervised)


def france(data: Path, folder: Path, seed: int) -> Trial:
    source = data / "series/france_s1_s2"
    return tables(source / "samples.csv", source / "series.csv", folder, seed, "data.nodata=65535")


def fields(data: Path, folder: Path, seed: int) -> Trial:
    return tables(*write_tables(folder, years=1), folder, seed, "data.season_start=10-01")


def village(data: Path, folder: Path, seed: int) -> Trial:
    """The labelled points are those of 5% of the training tiles' squares of 8 m."""
    images = ",".join(f"{name}:'{path}'" for name, path in write_village(folder).items())
    tiles = {path.name: laspy.read(path) for path in sorted(folder.glob("train/*.laz"))}
    squares = {n: np.array(t.x) // BLOCK * 1e7 + np.array(t.y) // BLOCK for n, t in tiles.items()}
    found, counts = np.unique(np.concatenate(list(squares.values())), return_counts=True)
    whole = found[counts > counts.mean() / 2]
    chosen = np.random.default_rng(seed).choice(whole, round(SHARE * len(whole)), replace=False)
    (folder / "few").mkdir()
    for name, tile in tiles.items():
        tile.classification[~np.isin(squares[name], chosen)] = 1
        tile.write(folder / "few" / name)
    val, classes = f"data.val={folder / 'val'}", ",".join(f"{n}:[{c}]" for n, c in CODES.items())
    supervised = ["experiment=sparse_unet", "data=point_tiles", f"data.classes={{{classes}}}"]
    supervised += [f"data.train={folder / 'few'}", val, f"data.test={folder / 'test'}"]
    supervised += [*recipe(30, 4), "data.thinning=[]", "data.batches.size=4"]
    supervised += ["data.batches.max_voxels=2000"]
    unlabelled = [f"data.train={folder / 'train'}", val, f"data.images={{{images}}}"]
    return Trial(["data=lidar_orthophoto", *unlabelled], supervised)


TRIALS: dict[str, Callable[[Path, Path, int], Trial]] = {
    own.__name__: own for own in (france, fields, village)
}


def train(run: Path, seed: int, *settings: str) -> dict:
    """In this process, as starting another would take longer than some of the runs."""
    if command(["train", *settings, f"seed={seed}", f"output_dir={run}"]):
        raise SystemExit(2)
    return json.loads((run / "metrics.json").read_text())


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("trial", choices=TRIALS)
    arguments.add_argument("--seeds", type=int, default=3)
    arguments.add_argument("--split", choices=("val", "test"), default="test")
    given = arguments.parse_args()
    found: dict[str, list[dict]] = {"anew": [], "pre-trained": []}
    for seed in range(given.seeds):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            trial = TRIALS[given.trial](given.data, folder, seed)
            scores = train(folder / "start", seed, "experiment=crossmodal", *trial.pretraining)[
                "val"
            ]
            print(f"seed {seed}: retrieval {scores['retrieval']:.3f} for {scores['chance']:.4f}")
            for arm, start in zip(found, ("null", folder / "start/best.ckpt"), strict=True):
                metrics = train(folder / arm, seed, *trial.supervised, f"pretrained={start}")
                found[arm].append(metrics[given.split])
    for arm, runs in found.items():
        for score in ("miou", "oa"):
            each = np.array([own[score] for own in runs])
            print(f"{given.trial}, {arm}: {score} {each.mean():.3f} {each.round(3)}")


if __name__ == "__main__":
    main()
