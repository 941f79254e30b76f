"""Seams between tiles: real tiles are cut in four, and the results compared with the uncut one's.

Near the cuts, with and without a margin from the neighbours; and far from them, where the
difference is what any change to a model's input makes.
"""

import tempfile
from itertools import product
from pathlib import Path

import laspy
import numpy as np
from common import parser

from geolearn import load
from geolearn.cli import main as command

TILES = ("test/test_data_77055_627760*", "test/tile_splitted*", "other/St_Barth*")
# In metres from a cut.
NEAR, FAR = 2.0, 10.0
# Of the ready model, for each code of the files that it knows.
CLASS_OF_CODE = {2: 2, 3: 5, 4: 5, 5: 5, 6: 6}


def cut_in_four(tile: Path, folder: Path) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Writes `whole` and `cut`. Returns each quarter's rows, distances to a cut, and classes."""
    las = laspy.read(tile)
    xy = las.xyz[:, :2] - np.median(las.xyz[:, :2], axis=0)
    quarters = [np.flatnonzero(((xy < 0) == own).all(axis=1)) for own in product([0, 1], repeat=2)]
    for name, parts in (("whole", [np.arange(len(xy))]), ("cut", quarters)):
        (folder / name).mkdir()
        for number, rows in enumerate(parts):
            with laspy.open(folder / name / f"{number}.laz", "w", header=las.header) as writer:
                writer.write_points(las.points[rows])
    truth = np.array([CLASS_OF_CODE.get(code, 0) for code in range(256)])[las.classification]
    return quarters, abs(xy).min(axis=1), truth


def joined(folder: Path, quarters: list[np.ndarray], field: str) -> np.ndarray:
    parts = [np.array(laspy.read(path)[field]) for path in sorted(folder.rglob("*.laz"))]
    return np.concatenate(parts)[np.argsort(np.concatenate(quarters))]


def main() -> None:
    given, model = parser(__doc__).parse_args(), load("aerial", device="cpu")

    def classes(source: Path, output: Path, lend: bool) -> str:
        model.predict(source, output, lend_margins=lend)
        return "classification"

    def heights(source: Path, output: Path, lend: bool) -> str:
        settings = f"input={source}", f"output={output}", f"lend_margins={lend}"
        assert not command(["solve", "solver=terrain", "data.ground=null", *settings])
        return "height_above_ground"

    for pattern in TILES:
        (tile,) = (given.data / "aerial").glob(pattern)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            quarters, distances, truth = cut_in_four(tile, folder)
            near, far = distances < NEAR, distances > FAR
            print(f"{tile.name}: {near.sum():,} of {len(near):,} points within {NEAR:g} m of a cut")
            for run in (classes, heights):
                field = run(folder / "whole", output := folder / run.__name__, False)
                uncut = joined(output, [np.arange(len(near))], field)
                for lend in (False, True):
                    run(folder / "cut", output := folder / f"{run.__name__}_{lend}", lend)
                    found = joined(output, quarters, field)
                    if run is classes:
                        differ, known = found != uncut, near & (truth > 0)
                        errors = [np.mean(own[known] != truth[known]) for own in (found, uncut)]
                        more = "; near them {:.2%} are wrong, uncut {:.2%}".format(*errors)
                    else:
                        differ, more = abs(found - uncut) > 0.05, ", by over 5 cm"
                    print(
                        f"  {run.__name__} {'with' if lend else 'without'} a margin differ for "
                        f"{differ[near].mean():.2%} near the cuts and {differ[far].mean():.2%} "
                        f"far from them{more}"
                    )


if __name__ == "__main__":
    main()
