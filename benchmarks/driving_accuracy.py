"""Train on the seven scans of sequences 00, 05 and 07, and score the files written for 08.

The peer is a random forest on each point's place, intensity and local shape, from the same scans.
"""

import json
from pathlib import Path

import numpy as np
import torch
from common import geolearn, parser, seconds
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import accuracy_score, jaccard_score

from geolearn import load, ops
from geolearn.engine.predict import Predictor

TRAIN, TEST = ("00", "05", "07"), "08"


def features(path: Path) -> np.ndarray:
    scan = torch.from_numpy(np.fromfile(path, np.float32).reshape(-1, 4))
    points = scan[:, :3].contiguous()
    neighbours, _ = ops.knn(points, 60)
    shapes = [ops.geometric_features(points, neighbours[:, :k]) for k in (15, 60)]
    around = scan[neighbours, 3].mean(dim=1, keepdim=True)
    return torch.cat([scan.abs()[:, :2], scan[:, 2:], around, *shapes], dim=1).numpy()


def trained(data: Path, experiment: str, seed: int, run: Path) -> Predictor:
    """A finished run in that folder is used as it is."""
    splits = f"data.train=[{','.join(TRAIN)}]", f"data.test=[{TEST}]"
    settings = f"experiment={experiment}", f"seed={seed}", f"output_dir={run}"
    if not (run / "metrics.json").exists():
        taken = seconds(lambda: geolearn("train", f"data.root={data}/driving", *splits, *settings))
        print(f"training {experiment}: {taken / 60:.1f} min")
    reported = json.loads((run / "metrics.json").read_text())["test"]
    print(f"{run}/metrics.json: {reported['oa']}, {reported['miou']}")
    return load(run / "best.ckpt")


def classes(model: Predictor, *folders: Path) -> np.ndarray:
    """Of all the points in those folders of labels; -1 for none."""
    class_of_code = np.full(2**16, -1)
    for index, codes in enumerate(model.classes.codes):
        class_of_code[list(codes)] = index
    files = [path for folder in folders for path in sorted(folder.glob("*.label"))]
    return class_of_code[np.concatenate([np.fromfile(f, np.uint32) for f in files]) & 0xFFFF]


def scores(truth: np.ndarray, found: np.ndarray) -> np.ndarray:
    """The accuracy and the mIoU."""
    pair = truth[truth >= 0], found[truth >= 0]
    return np.array([accuracy_score(*pair), jaccard_score(*pair, average="macro")])


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--run", type=Path, required=True, help="a folder for the run")
    arguments.add_argument("--experiment", default="helix4d")
    arguments.add_argument("--seed", type=int, default=0)
    given = arguments.parse_args()
    sequences, run = given.data / "driving/sequences", given.run
    model = trained(given.data, given.experiment, given.seed, run)

    def described(*names: str) -> np.ndarray:
        files = [path for name in names for path in sorted(sequences.glob(f"{name}/velodyne/*"))]
        return np.concatenate([features(path) for path in files])

    known = classes(model, *(sequences / name / "labels" for name in TRAIN))
    rows = np.random.default_rng(0).choice(np.flatnonzero(known >= 0), 100_000, replace=False)
    forest = RandomForestClassifier(100, min_samples_leaf=3, n_jobs=-1, random_state=0)
    forest.fit(described(*TRAIN)[rows], known[rows])
    truth, figures = classes(model, sequences / TEST / "labels"), []
    own = classes(model, *model.predict(sequences / TEST, run / "out"))
    for name, found in (given.experiment, own), ("forest", forest.predict(described(TEST))):
        figures.append(scores(truth, found))
        print(f"{name}: accuracy {figures[-1][0]:.4f}, mIoU {figures[-1][1]:.4f}")
    print(f"ratios: {(figures[0] / figures[1]).round(2)}")


if __name__ == "__main__":
    main()
