"""The embedded defaults: simulated stands as LAZ tiles, and plots with a table of their covers."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from geolearn.data.points.town import CORNER, write_laz
from geolearn.data.stands import plants
from geolearn.data.stands.plants import Stand
from geolearn.data.stands.survey import survey
from geolearn.io.table import write_table
from geolearn.solvers.points.ground_grid import GroundGrid
from geolearn.structures import ClassMap

_CODES = {
    "ground": plants.GROUND,
    "ground_vegetation": plants.HERB,
    "understory": plants.SHRUB,
    "deciduous": plants.DECIDUOUS,
    "coniferous": plants.CONIFER,
    "stem": plants.STEM,
}
STAND_CLASSES = ClassMap(tuple(_CODES), tuple((code,) for code in _CODES.values()))
STAND_LAYERS = {
    "ground_vegetation": ["ground_vegetation"],
    "understory": ["understory"],
    "overstory": ["deciduous", "coniferous"],
}
STANDS, PLOTS = {"train": 5, "val": 1, "test": 2}, {"train": 28, "val": 6, "test": 8}
STAND_SIDE, PLOT_SIDE, PLOT_RADIUS = 30.0, 26.0, 10.0
_UNLABELLED, _UNLABELLED_SHARE = 1, 0.25
_SPLITS, _APART = ("train", "val", "test"), 100.0


def write_stands(
    folder: Path, counts: Mapping[str, int] = STANDS, side: float = STAND_SIDE
) -> dict[Path, tuple[Stand, np.ndarray]]:
    """Write classified tiles for each split, the same at every call. Some training plants lack
    their labels. Returns each file's stand, and the place of its corner."""
    written = {}
    for split, count in counts.items():
        for number in range(count):
            rng, corner = _start(0, split, number)
            stand = Stand(rng, side)
            points, codes, plant, fields = survey(stand, rng.uniform(12, 20), rng)
            if split == "train":
                skipped = rng.random(len(stand.parts)) < _UNLABELLED_SHARE
                codes[np.append(skipped, False)[plant]] = _UNLABELLED
            path = folder / split / f"stand_{number}.laz"
            write_laz(path, points + corner, codes, **fields)
            written[path] = stand, corner
    return written


def write_plots(folder: Path, counts: Mapping[str, int] = PLOTS) -> dict[Path, np.ndarray]:
    """Write an unclassified tile around each plot, and their true covers to `plots.csv`.

    Returns the true codes of each file's points.
    """
    rows, truth = [], {}
    middle = np.full(2, PLOT_SIDE / 2)
    places = GroundGrid.around(middle, 0.25, round(8 * PLOT_RADIUS)).centres()
    places = places[np.hypot(*(places - middle).T) < PLOT_RADIUS]
    for split, count in counts.items():
        for number in range(count):
            rng, corner = _start(1, split, number)
            stand = Stand(rng, PLOT_SIDE)
            points, codes, _, fields = survey(stand, rng.uniform(8, 12), rng)
            path = folder / split / f"plot_{number:03}.laz"
            write_laz(path, points + corner, np.full_like(codes, _UNLABELLED), **fields)
            truth[path] = codes
            covers = 100 * (~np.isnan(stand.true_layers(places)[1])).mean(axis=1)
            figures = [*(corner[:2] + middle), PLOT_RADIUS, *covers]
            rows.append([f"{split}_{number:03}", *(f"{figure:.1f}" for figure in figures)])
    write_table(folder / "plots.csv", ["plot", "x", "y", "radius", "low", "medium", "high"], rows)
    return truth


def _start(kind: int, split: str, number: int) -> tuple[np.random.Generator, np.ndarray]:
    row = _SPLITS.index(split)
    return np.random.default_rng([kind, row, number]), CORNER + _APART * np.array([number, row, 5])
