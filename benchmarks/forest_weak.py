"""Cover of the strata of simulated plots, against height thresholds and a forest."""

import argparse
import tempfile
from itertools import combinations
from pathlib import Path

import numpy as np
import rasterio
from aerial import codes_in
from common import THREADS, geolearn
from sklearn.ensemble import RandomForestRegressor
from stands import BANDS, Scan, band_counts, read_scan

from geolearn import load
from geolearn.data.stands.plants import CONIFER, DECIDUOUS, STEM
from geolearn.data.stands.simulation import PLOT_RADIUS, write_plots
from geolearn.io.plots import read_plots

COUNTS = {"train": 120, "val": 30, "test": 50}
# Each span of neighbouring bands, as its first and the one after its last.
SPANS = list(combinations(range(1, len(BANDS)), 2))


def in_plot(xy: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return np.hypot(*(xy - centre).T) <= PLOT_RADIUS


def span_covers(scan: Scan, centre: np.ndarray) -> np.ndarray:
    """For each span of heights, the share of the pixels with a point in it: of all that have
    points, and then of those that have one no higher."""
    counts = band_counts(scan)[in_plot(scan.grid.centres(), centre)]
    counts = counts[counts.any(axis=1)]
    found = np.array([counts[:, low:high].any(axis=1).sum() for low, high in SPANS])
    reached = np.array([counts[:, :high].any(axis=1).sum() for _, high in SPANS])
    return np.concatenate([found / len(counts), found / reached.clip(min=1)])


def plot_features(scan: Scan, centre: np.ndarray) -> np.ndarray:
    inside = in_plot(scan.xy, centre)
    heights, shares = scan.heights[inside], np.histogram(scan.heights[inside], BANDS)[0]
    spread = np.percentile(heights, [10, 25, 50, 75, 90, 99])
    means = scan.features[inside].mean(axis=0)
    return np.concatenate([span_covers(scan, centre), shares / len(heights), spread, means])


def map_covers(folder: Path, strata: list[str], centre: np.ndarray) -> list[float]:
    covers = []
    for name in strata:
        with rasterio.open(folder / f"{name}_cover.tif") as raster:
            xy = np.column_stack(raster.xy(*np.indices(raster.shape).reshape(2, -1)))
            covers.append(float(np.nanmean(raster.read(1).ravel()[in_plot(xy, centre)])))
    return covers


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--split", choices=["val", "test"], default="test")
    arguments.add_argument("--checkpoint", type=Path, help="of an earlier run on these plots")
    given = arguments.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        codes = write_plots(folder, COUNTS)
        paths, table = list(codes), read_plots(folder / "plots.csv", None, None)
        if not given.checkpoint:
            geolearn(
                *("train", "experiment=forest_weak", "seed=0", f"output_dir={folder / 'run'}"),
                *(f"data.{split}={folder / split}" for split in ("train", "val")),
                f"data.plots={folder / 'plots.csv'}",
            )
        train, scored = ([p.parent.name == s for p in paths] for s in ("train", given.split))
        predictor, ours, hits = load(given.checkpoint or folder / "run/best.ckpt"), [], []
        for row in np.flatnonzero(scored):
            path, output = paths[row], folder / "out"
            predictor.predict(path, output)
            ours.append(map_covers(output, table.strata, table.centres[row]))
            truth = np.where(np.isin(codes[path], [CONIFER, STEM]), DECIDUOUS, codes[path])
            hits.append(codes_in(output / path.name) == truth)
        features = np.stack(list(map(plot_features, map(read_scan, paths), table.centres)))

    covers, spans = table.covers, features[:, : 2 * len(SPANS)]
    best = abs(spans[train, :, None] - covers[train, None]).mean(axis=0).argmin(axis=0)
    forest = RandomForestRegressor(500, max_features=0.3, n_jobs=THREADS, random_state=0)
    found = {
        "forest_weak": np.array(ours),
        "thresholds": spans[scored][:, best],
        "forest": np.column_stack(
            [forest.fit(features[train], own[train]).predict(features[scored]) for own in covers.T]
        ),
    }
    errors = {name: abs(own - covers[scored]).mean(axis=0) for name, own in found.items()}
    print("Mean cover error of each stratum and of all, and ours as a share of that:")
    for name, own in errors.items():
        ratio = errors["forest_weak"].mean() / own.mean()
        print(f"{name:>12}", *(f"{x:.4f}" for x in (*own, own.mean())), f"{ratio:.2f}")
    print(f"Points in their true stratum: {np.concatenate(hits).mean():.3f}")


if __name__ == "__main__":
    main()
