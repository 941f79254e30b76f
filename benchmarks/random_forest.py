"""The peer of the point models: a random forest on each voxel's features."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import THREADS
from sklearn.ensemble import RandomForestClassifier

from geolearn.io.points import read_points
from geolearn.solvers import Elevation, LocalGeometry, Voxelize

VOXEL_SIZE, POINTS_PER_TILE = 0.2, 30_000


def features(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's features [V, F], and each point's voxel [N]."""
    voxels = Elevation()(LocalGeometry()(Voxelize(size=VOXEL_SIZE)(read_points(path))))
    return np.column_stack(list(voxels.cloud.attributes.values())), voxels.voxel_of_point


def aerial_forest(data: Path) -> Callable[[Path], np.ndarray]:
    """Trains on the aerial sample. Returns what gives a file's LAS codes: 2, 5 or 6."""
    rng, rows, targets = np.random.default_rng(0), [], []
    for path in sorted((data / "aerial/train").iterdir()):
        codes = read_points(path, ["label"]).attributes["label"]
        chosen = rng.permutation(np.flatnonzero((codes >= 2) & (codes <= 6)))[:POINTS_PER_TILE]
        values, voxel_of_point = features(path)
        rows.append(values[voxel_of_point[chosen]])
        targets.append(np.where(np.isin(codes[chosen], [3, 4]), 5, codes[chosen]))
    forest = RandomForestClassifier(100, min_samples_leaf=5, n_jobs=THREADS, random_state=0)
    forest.fit(np.concatenate(rows), np.concatenate(targets))

    def predict(path: Path) -> np.ndarray:
        values, voxel_of_point = features(path)
        return forest.predict(values)[voxel_of_point]

    return predict
