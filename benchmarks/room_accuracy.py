"""DeepViewAgg against geometry alone and against plain pooling, on simulated rooms.

Each is trained on the embedded default, and scored on the files written for twelve further rooms.
"""

import argparse
import tempfile
from pathlib import Path

import laspy
import numpy as np
from common import geolearn, seconds
from sklearn.metrics import jaccard_score

from geolearn import load
from geolearn.data.views.rooms import simulate_room, write_room

METHODS = {
    "attention": ["experiment=deepviewagg"],
    "mean": ["experiment=deepviewagg", "model.pooling=mean"],
    "max": ["experiment=deepviewagg", "model.pooling=max"],
    "sparse_unet": ["experiment=sparse_unet", "data=posed_images"],
}


def classes(folder: Path) -> np.ndarray:
    return np.concatenate([laspy.read(f).classification for f in sorted(folder.glob("*/*.las"))])


def scored(settings: list[str], run: Path, rooms: Path) -> tuple[float, float]:
    """The mIoU, and the seconds of training."""
    taken = seconds(lambda: geolearn("train", *settings, f"output_dir={run}"))
    load(run / "best.ckpt").predict(rooms, run / "out")
    return jaccard_score(classes(rooms), classes(run / "out"), average="macro"), taken


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--seeds", type=int, default=3)
    seeds = range(arguments.parse_args().seeds)
    with tempfile.TemporaryDirectory() as scratch:
        rooms = Path(scratch, "rooms")
        for number in range(12):
            rng = np.random.default_rng([8, number])
            write_room(rooms / f"{number:02}", simulate_room(rng), rng)
        found = {
            name: np.array(
                [scored([*own, f"seed={s}"], Path(scratch, f"{name}{s}"), rooms) for s in seeds]
            )
            for name, own in METHODS.items()
        }
    for name, figures in found.items():
        (miou, taken), best = figures.T, found["attention"][:, 0].mean()
        print(
            f"{name}: mIoU {miou.mean():.3f} {miou.round(3)}, in {taken.max():.0f} s at most; "
            f"attention has {best - miou.mean():+.3f}, or {best / miou.mean():.2f} times"
        )


if __name__ == "__main__":
    main()
