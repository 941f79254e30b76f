"""The job of Merciol et al. (2017), file to file, and training again after adding polygons.

Its image is a mosaic of one real 16-bit band, shifted to make four. The polygons' classes follow
their mean brightness, so they overlap and the trees grow deep.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from common import large_band, parser, peak_memory
from pyproj import CRS

from geolearn import cli
from geolearn.io.rasters.writer import new_geotiff
from geolearn.io.vectors.writer import feature_file
from geolearn.structures import Grid

HEIGHT, WIDTH, BANDS = 9250, 10_408, ("blue", "green", "red", "nir")
POLYGONS, ADDED, SIDE, CLASSES = 150, 15, 10, 5
GRID = Grid((1, 0, 500_000, 0, -1, 5_000_000), HEIGHT, WIDTH, CRS("EPSG:32631").to_wkt())
# Its five bands, and four thresholds on the max-trees of NDVI and of its gradient. The near
# infrared, which NDVI needs, is one more.
PAPER = [
    "data.select_features=false",
    "preprocess.sobel.bands=ndvi",
    "preprocess.texture=null",
    "preprocess.profiles.bands=[ndvi,ndvi_sobel]",
    "preprocess.profiles.trees=max",
    "preprocess.profiles.area=[100,500,1000,5000]",
    "preprocess.profiles.std=[]",
    "preprocess.profiles.inertia=[]",
    "preprocess.profiles.differential=true",
    "preprocess.profiles.levels=65536",
]


def write_inputs(data: Path, folder: Path) -> None:
    band = large_band(data)[500:1800, 300:1900]
    mosaic = np.pad(band, ((0, HEIGHT), (0, WIDTH)), "symmetric")
    with new_geotiff(folder / "image.tif", GRID, BANDS, np.uint16, 0, predictor=2) as image:
        shifts = (0, 0), (3, 1), (1, 4), (40, 70)
        image.write(np.stack([mosaic[r : r + HEIGHT, c : c + WIDTH] for r, c in shifts]))
    corners = np.random.default_rng(0).integers(
        [HEIGHT - SIDE, WIDTH - SIDE], size=(POLYGONS + ADDED, 2)
    )
    means = np.array([mosaic[r : r + SIDE, c : c + SIDE].mean() for r, c in corners])
    classes = means.argsort().argsort() * CLASSES // len(means) + 1
    x, y = GRID.transform[2] + corners[:, 1], GRID.transform[5] - corners[:, 0]
    squares = shapely.box(x, y - SIDE, x + SIDE, y)
    for name, count in {"first": POLYGONS, "more": POLYGONS + ADDED}.items():
        with feature_file(folder / f"{name}.gpkg", GRID.crs, "Polygon", prediction=False) as append:
            append(squares[:count], pd.DataFrame({"class": classes[:count]}))


def measured(*job: str) -> tuple[float, float]:
    """Seconds of the whole command, Python's start included, and its peak memory in GB."""
    start = time.perf_counter()
    memory = float(subprocess.check_output([sys.executable, __file__, "--job", *job]))
    return time.perf_counter() - start, memory


def main() -> None:
    if sys.argv[1:2] == ["--job"]:
        code = cli.main(sys.argv[2:])
        print(peak_memory())
        sys.exit(code)
    arguments = parser(__doc__)
    arguments.add_argument("--defaults", action="store_true", help="the default features instead")
    options = arguments.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(options.data, folder)
        image = folder / "image.tif"

        def train(labels: str) -> tuple[float, float]:
            return measured(
                *("train", "experiment=dap_forest", "seed=0", f"cache_dir={folder}/cache"),
                *(f"data.images={image}", f"data.train={folder}/{labels}.gpkg"),
                *([] if options.defaults else PAPER),
                f"output_dir={folder}/{labels}",
            )

        runs = {"train": train("first")}
        checkpoint = f"checkpoint={folder}/first/best.ckpt"
        runs["predict"] = measured(
            "predict", checkpoint, f"input={image}", f"output={folder}/map.tif"
        )
        runs["train again"] = train("more")
    for name, (own, memory) in runs.items():
        print(f"{name}: {own:.1f} s, {memory:.2f} GB")
    first, predicted, again = (own for own, _ in runs.values())
    print(
        f"file to file: {first + predicted:.0f} s. Training again takes "
        f"{again / (first + predicted):.3f} of that, and {again / first:.2f} of the first training."
    )


if __name__ == "__main__":
    main()
