"""Test mIoU of experiment=dap_forest with its defaults, against a forest on the raw bands."""

import json
import tempfile
from pathlib import Path

import numpy as np
from common import THREADS, geolearn, parser
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import jaccard_score

from geolearn.io.rasters.file import RasterFile
from geolearn.io.rasters.images import RasterOptions, open_images

SCENES = ("landcover/atlanta", "landcover/carolina", "landcover/amazon", "polsar/flevoland")
SAMPLES = 30_000


def raw_bands(images: Path, scene: Path) -> float:
    (image,), _ = open_images(str(images), RasterOptions())
    bands = image.read((0, 0, *image.grid.shape))
    splits = []
    for split in ("train", "test"):
        labels = RasterFile(scene / f"{split}.tif").read()[0]
        known = np.isfinite(labels) & np.isfinite(bands).all(axis=0)
        splits.append((bands[:, known].T, labels[known]))
    (features, labels), (tested, truth) = splits
    chosen = np.random.default_rng(0).permutation(len(labels))[:SAMPLES]
    forest = RandomForestClassifier(100, n_jobs=THREADS, random_state=0)
    found = forest.fit(features[chosen], labels[chosen]).predict(tested)
    return jaccard_score(truth, found, average="macro")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=3)
    options = arguments.parse_args()
    for scene in (options.data / name for name in SCENES):
        images, scores = scene / ("T3" if (scene / "T3").is_dir() else "images"), []
        for seed in range(options.seeds):
            with tempfile.TemporaryDirectory() as folder:
                geolearn(
                    *("train", "experiment=dap_forest", f"seed={seed}", f"data.images={images}"),
                    *(f"data.{split}={scene / split}.tif" for split in ("train", "test")),
                    f"output_dir={folder}",
                )
                scores.append(json.loads(Path(folder, "metrics.json").read_text())["test"]["miou"])
        peer, each = raw_bands(images, scene), ", ".join(f"{score:.3f}" for score in scores)
        print(
            f"{scene.name}: {np.mean(scores):.3f} ({each}); raw bands {peer:.3f}; "
            f"ratio {np.mean(scores) / peer:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
