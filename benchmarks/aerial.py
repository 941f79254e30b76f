"""The aerial sample: its command, its scores from written files, and altered copies of it."""

from collections.abc import Callable
from pathlib import Path

import laspy
import numpy as np
from scipy.spatial.transform import Rotation
from sklearn.metrics import jaccard_score

CLASSES = "data.classes={ground:[2],vegetation:[5,4,3],building:[6]}"
ALTERATIONS = ("thinned", "tilted", "hills")


def aerial_settings(data: Path) -> list[str]:
    return [CLASSES, *(f"data.{s}={data / 'aerial' / s}" for s in ("train", "val", "test"))]


def codes_in(path: Path) -> np.ndarray:
    return np.asarray(laspy.read(path).classification)


def scores(paths: list[Path], predict: Callable[[Path], np.ndarray]) -> np.ndarray:
    """IoU of ground, vegetation and building."""
    truth, found = (np.concatenate([read(path) for path in paths]) for read in (codes_in, predict))
    truth = np.where(np.isin(truth, [3, 4]), 5, truth)
    listed = np.isin(truth, [2, 5, 6])
    return jaccard_score(truth[listed], found[listed], labels=[2, 5, 6], average=None)


def write_altered(source: Path, alteration: str, path: Path) -> None:
    """A quarter of the points; all of them turned by 20 degrees; or on hills 12 m high."""
    las = laspy.read(source)
    if alteration == "thinned":
        las.points = las.points[np.random.default_rng(0).random(len(las.points)) < 0.25]
    centre = las.xyz.mean(axis=0)
    points = las.xyz - centre
    if alteration == "tilted":
        points = Rotation.from_rotvec([12, 16, 0], degrees=True).apply(points)
    if alteration == "hills":
        # Slopes reach 25 degrees.
        x, y = 2 * np.pi * points[:, :2].T / 80
        points[:, 2] += 6 * np.sin(x) * np.cos(y)
    las.x, las.y, las.z = (points + centre).T
    las.write(path)
