"""Occupancy and thickness of the layers of simulated stands, against thresholds and forests."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio
from common import THREADS, geolearn
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from stands import Scan, pixel_features, read_scan

from geolearn import load
from geolearn.data.classes import class_indices, classes_setting
from geolearn.data.stands.layering import layering_for
from geolearn.data.stands.plants import Stand
from geolearn.data.stands.simulation import STAND_CLASSES, STAND_LAYERS, write_stands
from geolearn.solvers.points.ground_grid import GroundGrid
from geolearn.solvers.stands.layers import LayerExtents, layered_classes

COUNTS, SIDE = {"train": 24, "val": 6, "test": 12}, 40.0
LAYERING = layering_for(STAND_CLASSES, layers=STAND_LAYERS)
FOREST = {"n_estimators": 100, "min_samples_leaf": 5, "n_jobs": THREADS, "random_state": 0}
POINTS_PER_STAND, TRUTH_CELL = 6000, 0.25
# Each layer's thickness [3, pixels], NaN where it is absent.
Method = Callable[[Path, Scan], np.ndarray]


def true_thickness(stand: Stand, corner: np.ndarray, grid: GroundGrid) -> np.ndarray:
    """From the plants themselves, also where no pulse met them."""
    parts = round(grid.size / TRUTH_CELL)
    fine = GroundGrid(grid.west, grid.north, TRUTH_CELL, parts * grid.height, parts * grid.width)
    shape = (3, grid.height, parts, grid.width, parts)
    bottom, top = (own.reshape(shape) for own in stand.true_layers(fine.centres() - corner[:2]))
    return (np.fmax.reduce(top, (2, 4)) - np.fmin.reduce(bottom, (2, 4))).reshape(3, -1)


def from_classes(scan: Scan, classes: np.ndarray) -> np.ndarray:
    """With the same filling of gaps as the model's rasters."""
    extents = LayerExtents(LAYERING, len(scan.grid))
    extents.add(scan.cells, classes, scan.heights)
    layers = (extents.mended(number, scan.grid.shape) for number in range(3))
    return np.stack([(layer.top - layer.bottom).ravel() for layer in layers])


def thresholds(training: list[Scan]) -> Method:
    """Each border is the height that best parts the labels below from those above."""
    heights = np.concatenate([scan.heights for scan in training])
    classes = np.concatenate([class_indices(scan.codes, STAND_CLASSES) for scan in training])
    used = (classes >= 0) & (classes < 5)
    order = heights[used].argsort()
    heights, rank = heights[used][order], classes[used][order].clip(max=3)
    borders = [heights[np.where(rank <= k, 1, -1).cumsum().argmax()] for k in range(3)]
    print("Thresholds in metres:", np.round(borders, 2))
    return lambda _, scan: from_classes(scan, np.digitize(scan.heights, borders))


def point_forest(training: list[Scan]) -> Method:
    def features(scan: Scan) -> np.ndarray:
        return np.column_stack([scan.features, pixel_features(scan)[scan.cells]])

    rng, rows, targets = np.random.default_rng(0), [], []
    for scan in training:
        classes = class_indices(scan.codes, STAND_CLASSES)
        chosen = rng.permutation(np.flatnonzero(classes >= 0))[:POINTS_PER_STAND]
        rows.append(features(scan)[chosen])
        targets.append(classes[chosen])
    forest = RandomForestClassifier(**FOREST).fit(np.concatenate(rows), np.concatenate(targets))

    def predict(_: Path, scan: Scan) -> np.ndarray:
        return from_classes(scan, layered_classes(forest.predict_proba(features(scan)), LAYERING))

    return predict


def pixel_forest(training: list[Scan]) -> Method:
    """Learns the rasters that the labels give, in the pixels whose points all have one."""
    rng, rows, targets = np.random.default_rng(0), [], []
    for scan in training:
        classes = class_indices(scan.codes, STAND_CLASSES)
        known = np.setdiff1d(scan.cells, scan.cells[classes < 0])
        chosen = rng.permutation(known)[: POINTS_PER_STAND // 2]
        rows.append(pixel_features(scan)[chosen])
        targets.append(from_classes(scan, classes).T[chosen])
    table, thickness = np.concatenate(rows), np.concatenate(targets)
    there = ~np.isnan(thickness)
    occupancy = RandomForestClassifier(**FOREST).fit(table, there)
    regressions = [
        RandomForestRegressor(**FOREST, max_features=0.3).fit(table[own], values[own])
        for own, values in zip(there.T, thickness.T, strict=True)
    ]

    def predict(_: Path, scan: Scan) -> np.ndarray:
        own = pixel_features(scan)
        return np.where(occupancy.predict(own).T, [r.predict(own) for r in regressions], np.nan)

    return predict


def model(checkpoint: Path, folder: Path) -> Method:
    """Read back from the GeoTIFFs."""
    predictor = load(checkpoint)

    def predict(path: Path, scan: Scan) -> np.ndarray:
        predictor.predict(path, folder)
        layers = []
        for name in LAYERING.names:
            with (
                rasterio.open(folder / f"{name}_occupancy.tif") as occupancy,
                rasterio.open(folder / f"{name}_thickness.tif") as thickness,
            ):
                assert occupancy.transform[:6] == scan.grid.raster_grid().transform
                layers.append(np.where(occupancy.read(1) == 1, thickness.read(1), np.nan).ravel())
        return np.stack(layers)

    return predict


def show(name: str, truth: np.ndarray, found: np.ndarray) -> None:
    there, claimed = ~np.isnan(truth), ~np.isnan(found)
    errors = abs(np.nan_to_num(truth) - np.nan_to_num(found))
    figures = (
        (there & claimed).sum(axis=1) / (there | claimed).sum(axis=1),
        errors.mean(axis=1, where=(truth > 0.1) & (found > 0.1)),
        errors.mean(axis=1),
    )
    print(f"{name:>18}", *(" ".join(f"{x:.3f}" for x in own) for own in figures), sep="   ")


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--split", choices=["val", "test"], default="test")
    arguments.add_argument("--checkpoint", type=Path, help="of an earlier run on these stands")
    given = arguments.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        stands = write_stands(folder, COUNTS, SIDE)
        if not given.checkpoint:
            geolearn(
                *("train", "experiment=forest_layers", "seed=0", f"output_dir={folder / 'run'}"),
                *(f"data.{split}={folder / split}" for split in ("train", "val")),
                f"data.classes={classes_setting(STAND_CLASSES)}".replace("'", ""),
                f"data.layers={STAND_LAYERS}".replace("'", ""),
            )
        training = [read_scan(path) for path in stands if path.parent.name == "train"]
        scans = {path: read_scan(path) for path in stands if path.parent.name == given.split}
        methods = {
            "forest_layers": model(given.checkpoint or folder / "run/best.ckpt", folder / "out"),
            "thresholds": thresholds(training),
            "forest on points": point_forest(training),
            "forest on pixels": pixel_forest(training),
        }
        surveyed = np.concatenate([np.isin(range(len(s.grid)), s.cells) for s in scans.values()])
        found = {
            name: np.hstack([method(path, scan) for path, scan in scans.items()])
            for name, method in methods.items()
        }
    plants = np.hstack([true_thickness(*stands[path], s.grid) for path, s in scans.items()])
    labels = np.hstack(
        [from_classes(s, class_indices(s.codes, STAND_CLASSES)) for s in scans.values()]
    )
    print("For each layer from low to high: IoU; thickness error in metres, where truth and")
    print("prediction both have the layer; and the same over all pixels.")
    print("Against the layers that the true labels give:")
    for name, own in found.items():
        show(name, labels[:, surveyed], own[:, surveyed])
    print("Against the plants themselves:")
    for name, own in (found | {"true labels": labels}).items():
        show(name, plants[:, surveyed], own[:, surveyed])


if __name__ == "__main__":
    main()
