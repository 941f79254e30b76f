"""`solver=smooth_labels` after a point-wise forest, trained on one street scan, on the other.

Strengths are chosen on the training scan, each half of it predicted from the other half.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import geolearn, parser
from graph_problems import STREET_CLASSES, Street, street_files
from sklearn.metrics import jaccard_score

from geolearn.solvers.graphs.smooth_labels import USUAL_STRENGTHS
from geolearn.tasks.classes import PlacedChances
from geolearn.tasks.smoothing import best_strength


def chances(forest, features: np.ndarray) -> np.ndarray:
    found = np.zeros((len(features), len(STREET_CLASSES)), np.float32)
    found[:, forest.classes_] = forest.predict_proba(features)
    return found


def held_out(scan: Street) -> list[PlacedChances]:
    points = scan.cloud.offsets
    along = points[:, np.ptp(points, axis=0).argmax()]
    first = along < np.median(along)
    return [
        PlacedChances(
            points[half], chances(scan.forest(~half), scan.features[half]), scan.truth[half]
        )
        for half in (first, ~first)
    ]


def report(train: Street, test: Street, folder: Path) -> None:
    known, found = test.truth >= 0, chances(train.forest(), test.features)

    # A class that the scan lacks would lift the mean merely by no longer being predicted.
    present = np.unique(test.truth[known])

    def miou(predicted: np.ndarray) -> float:
        return jaccard_score(test.truth[known], predicted[known], labels=present, average="macro")

    names = ["x", "y", "z", *(f"prob_{number}" for number in range(len(STREET_CLASSES)))]
    source, output = folder / "forest.csv", folder / "smooth.csv"
    pd.DataFrame(np.hstack([test.cloud.offsets, found]), columns=names).to_csv(source, index=False)
    before, validation = miou(found.argmax(axis=1)), held_out(train)
    print(f"{len(train.truth):,} points to {len(test.truth):,}: the forest has {before:.3f} mIoU")
    for method in USUAL_STRENGTHS:
        strength, scores = best_strength(validation, method)
        settings = f"solver.method={method}", f"solver.strength={strength}"
        geolearn("solve", "solver=smooth_labels", *settings, f"input={source}", f"output={output}")
        written = pd.read_csv(output)
        predicted, confidence = written["classification"].to_numpy(), written["confidence"][known]
        wrong = (predicted != test.truth)[known]
        print(
            f"  {method} at {strength:g} ({scores[strength] - scores[0]:+.3f} on validation): "
            f"{miou(predicted):.3f} ({miou(predicted) - before:+.3f}); errors {wrong.mean():.1%}, "
            f"among the surest 70% {wrong[confidence >= confidence.quantile(0.3)].mean():.1%}"
        )


def main() -> None:
    scans = [Street.read(path) for path in street_files(parser(__doc__).parse_args().data)]
    with tempfile.TemporaryDirectory() as folder:
        report(*scans, Path(folder))
        report(*reversed(scans), Path(folder))


if __name__ == "__main__":
    main()
