"""Train SPG on the aerial sample as a user would, and count its scores from the written files.

The peer is a random forest on the same voxels and features, trained in the same run.
"""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path

import laspy
import numpy as np
from common import geolearn, parser, seconds
from forest import aerial_forest
from sklearn.metrics import jaccard_score

CLASSES = "data.classes={ground:[2],vegetation:[5,4,3],building:[6]}"


def codes_in(path: Path) -> np.ndarray:
    return np.asarray(laspy.read(path).classification)


def scores(paths: list[Path], predict: Callable[[Path], np.ndarray]) -> np.ndarray:
    """IoU of ground, vegetation and building."""
    truth, found = (np.concatenate([read(path) for path in paths]) for read in (codes_in, predict))
    truth = np.where(np.isin(truth, [3, 4]), 5, truth)
    listed = np.isin(truth, [2, 5, 6])
    return jaccard_score(truth[listed], found[listed], labels=[2, 5, 6], average=None)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--run", type=Path, required=True, help="a new folder for the run")
    arguments.add_argument("--seed", type=int, default=0)
    given = arguments.parse_args()
    aerial, run = given.data / "aerial", given.run
    splits = [f"data.{split}={aerial / split}" for split in ("train", "val", "test")]
    with tempfile.TemporaryDirectory() as cache:
        settings = [CLASSES, f"seed={given.seed}", f"output_dir={run}", f"cache_dir={cache}"]
        taken = seconds(lambda: geolearn("train", "experiment=spg", *splits, *settings))
    reported = json.loads((run / "metrics.json").read_text())["test"]["miou"]
    print(f"training, with an empty cache: {taken / 60:.1f} min; metrics.json: {reported:.6f}")

    forest = aerial_forest(given.data)
    for name, pattern in (("test", "test/*"), ("St Barth", "other/St_Barth*")):
        inputs = f"input={aerial / pattern}"
        geolearn("predict", f"checkpoint={run}/best.ckpt", inputs, f"output={run}/out")
        paths = sorted(aerial.glob(pattern))
        own, peer = scores(paths, lambda p: codes_in(run / "out" / p.name)), scores(paths, forest)
        print(
            f"{name}: mIoU {own.mean():.6f} {own.round(3)}, forest {peer.mean():.3f} "
            f"{peer.round(3)}, ratio {own.mean() / peer.mean():.3f}"
        )


if __name__ == "__main__":
    main()
