"""Train `utae` on Slovenia as a user would, and count its test scores from the written map.

The peer is a random forest on each pixel's values.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from common import THREADS, geolearn, parser, seconds
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import accuracy_score, jaccard_score


def first_band(path: Path) -> np.ndarray:
    with rasterio.open(path) as data:
        return data.read(1)


def counted(truth: np.ndarray, found: np.ndarray) -> np.ndarray:
    pair = truth[truth > 0], found[truth > 0]
    return np.array([accuracy_score(*pair), jaccard_score(*pair, average="macro")])


def trial(site: Path, run: Path, seed: int) -> np.ndarray:
    """Accuracy and mIoU of the map and of the forest, and the minutes of training."""
    data = [f"data.{split}={site / split}.tif" for split in ("train", "test")]
    data += [f"data.images={site / 'images'}", f"output_dir={run}", f"cache_dir={run}.cache"]
    taken = seconds(lambda: geolearn("train", "experiment=utae", f"seed={seed}", *data))
    geolearn("predict", f"checkpoint={run}/best.ckpt", f"input={site}/images", f"output={run}.tif")
    train, test = first_band(site / "train.tif"), first_band(site / "test.tif")
    own = counted(test, first_band(Path(f"{run}.tif")))
    reported = json.loads((run / "metrics.json").read_text())["test"]
    np.testing.assert_allclose(own, [reported["oa"], reported["miou"]])

    pixels = np.dstack([first_band(path) for path in sorted((site / "images").glob("*.tif"))])
    forest = RandomForestClassifier(500, random_state=seed, n_jobs=THREADS)
    forest.fit(pixels[train > 0], train[train > 0])
    peer = forest.predict(pixels.reshape(-1, pixels.shape[2])).reshape(test.shape)
    return np.r_[own, counted(test, peer), taken / 60]


def show(name: str, row: np.ndarray) -> None:
    print(
        "{}: accuracy {:.3f}, mIoU {:.3f}; forest {:.3f}, {:.3f}; {:.1f} min;".format(name, *row),
        f"ratios {row[0] / row[2]:.2f}, {row[1] / row[3]:.2f}",
        flush=True,
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=3)
    arguments.add_argument("--keep", type=Path, help="a folder in which to leave the runs")
    given, rows = arguments.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(given.seeds):
            run = Path(given.keep or scratch, str(seed))
            rows.append(trial(given.data / "image_series/slovenia", run, seed))
            show(f"seed {seed}", rows[-1])
    show("mean", np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
