"""What the photographs add on sequence 08: `deepviewagg` against `sparse_unet`, of one seed."""

from pathlib import Path

import laspy
import numpy as np
from common import geolearn, parser
from driving_accuracy import TEST, classes, scores, trained


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--runs", type=Path, required=True, help="a folder for both runs")
    arguments.add_argument("--seed", type=int, default=0)
    given = arguments.parse_args()
    sequence, painted = given.data / "driving/sequences" / TEST, given.runs / "painted"
    settings = f"input={sequence}", f"output={painted}"
    as_in_training = "preprocess.views.far=80", "preprocess.views.tolerance=0"
    geolearn("solve", "solver=colorize", *settings, *as_in_training)
    seen = np.concatenate([laspy.read(f)["views"] for f in sorted(painted.glob("*/*.laz"))]) > 0

    figures = []
    for experiment in "deepviewagg", "sparse_unet":
        run = given.runs / experiment
        model = trained(given.data, experiment, given.seed, run)
        truth = classes(model, sequence / "labels")
        found = classes(model, *model.predict(sequence, run / "out"))
        figures.append([scores(truth[rows], found[rows]) for rows in (seen | True, seen, ~seen)])
    print(f"in view: {seen[truth >= 0].mean():.1%} of the labelled points")
    for name, own, peer in zip(("all", "in view", "out of view"), *figures, strict=True):
        print(f"{name}: accuracy and mIoU {own.round(4)} against {peer.round(4)}, {own / peer}")


if __name__ == "__main__":
    main()
