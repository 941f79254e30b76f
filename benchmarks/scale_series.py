"""Time and peak memory of series and images, at a size and at a tenth of it.

Each figure is of one whole command in a fresh process, on one thread, with an empty cache. A run at
a thousandth of the size shows what starting up costs. The data is noise around three classes, with
few dates and bands so that the run is short:

  images    predict with utae: 5,000 x 5,000 pixels, 4 dates, 3 bands, in tiled GeoTIFFs
  table     predict with ltae: 1,000,000 parcels, 5 dates, 3 bands, the rows shuffled
  training  train ltae on such a table: one epoch of 100 steps, then the scores and the report

The networks are the default ones, but alone, not in an ensemble. On request only:

  image_training  train utae on the images, labelled all over: 100 steps, then scores and report
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

PIXELS, PARCELS = 5000**2, 1_000_000
BANDS = ("green", "red", "nir")
DATES = ("2021-03-05", "2021-04-20", "2021-06-04", "2021-07-19", "2021-09-02")
LTAE = ("experiment=ltae", "task.members=1", "trainer.max_epochs=1", "seed=0")
UTAE = ("experiment=utae", "data.steps=100", "trainer.max_epochs=1", "seed=0")
UTAE += ("task.members=1", "choose_smoothing=false")
SHARES = (0.001, 0.1, 1.0)
MOST_TIME, MOST_MEMORY = 12, 1.5


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def observed(classes: np.ndarray, dates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """uint16 [bands, ...]: each class is greenest on another date."""
    green = np.exp(-((dates - 1.5 * classes) ** 2) / 2)
    values = np.stack([1200 - 300 * green, 2000 - 1500 * green, 2000 + 3000 * green])
    return (values + rng.integers(-200, 200, values.shape)).astype(np.uint16)


def write_table(folder: Path, size: float) -> str:
    count, rng = max(round(PARCELS * size), 100), np.random.default_rng(0)
    classes, splits = rng.integers(3, size=count), ("train", "train", "train", "val", "test")
    with (folder / "samples.csv").open("w") as file:
        file.write("sample_id,label,split\n")
        file.writelines(f"p{n},crop{c},{splits[n % 5]}\n" for n, c in enumerate(classes.tolist()))
    with (folder / "series.csv").open("w") as file:
        file.write(f"sample_id,date,{','.join(BANDS)}\n")
        for rows in np.array_split(rng.permutation(count * len(DATES)), 50):
            parcels, dates = np.divmod(rows, len(DATES))
            cells = np.vstack([parcels, dates, observed(classes[parcels], dates, rng)]).T.tolist()
            file.writelines(f"p{n},{DATES[d]},{a},{b},{c}\n" for n, d, a, b, c in cells)
    return f"{count:,} parcels"


def write_images(folder: Path, size: float) -> str:
    import rasterio

    side, rng = max(round(math.sqrt(PIXELS * size)), 64), np.random.default_rng(0)
    fields = rng.integers(3, size=(side // 16 + 1,) * 2, dtype=np.uint8)
    classes = fields.repeat(16, axis=0).repeat(16, axis=1)[:side, :side]
    profile = {
        "driver": "GTiff",
        "height": side,
        "width": side,
        "crs": "EPSG:32631",
        "transform": rasterio.Affine(10, 0, 400_000, 0, -10, 5_400_000),
        "tiled": True,
    }
    with rasterio.open(folder / "labels.tif", "w", count=1, dtype="uint8", **profile) as data:
        data.write(classes + 1, 1)
    (folder / "images").mkdir()
    for index, date in enumerate(DATES[:4]):
        path = folder / "images" / f"S2_{date}.tif"
        with rasterio.open(path, "w", count=len(BANDS), dtype="uint16", **profile) as data:
            data.descriptions = BANDS
            for top in range(0, side, 256):
                strip = observed(classes[top : top + 256], np.array(index), rng)
                data.write(strip, window=((top, top + strip.shape[1]), (0, side)))
    return f"{side:,} x {side:,}"


def run(folder: Path, *arguments: str) -> Cost:
    """The system counts a parent's memory into its child's peak, so this process stays small."""
    command = [sys.executable, "-m", "geolearn", *arguments]
    with tempfile.TemporaryDirectory(dir=folder) as cache, tempfile.TemporaryFile("w+") as log:
        settings = os.environ | {"OMP_NUM_THREADS": "1", "GEOLEARN_CACHE_DIR": cache}
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=settings, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{log.read()}")
    return Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024e-6)


def train_ltae(folder: Path) -> Cost:
    data = "data.samples=samples.csv", "data.series=series.csv", "data.batches.min_steps=100"
    return run(folder, "train", *LTAE, *data, "output_dir=run")


def train_utae(folder: Path) -> Cost:
    data = "data.images=images", "data.train=labels.tif"
    return run(folder, "train", *UTAE, *data, "output_dir=run")


class Case(NamedTuple):
    """`prediction` holds the input and the output; without it, the training is measured."""

    write: Callable[[Path, float], str]
    train: Callable[[Path], Cost]
    prediction: tuple[str, ...] = ()


# A training comes before its prediction, which then takes the model of its smallest run.
CASES = {
    "training": Case(write_table, train_ltae),
    "table": Case(write_table, train_ltae, ("input=series.csv", "output=classes.csv")),
    "image_training": Case(write_images, train_utae),
    "images": Case(write_images, train_utae, ("input=images", "output=map.tif")),
}


def measure(case: Case, folders: list[Path]) -> list[Cost]:
    if not case.prediction:
        return list(map(case.train, folders))
    if not (checkpoint := folders[0] / "run" / "best.ckpt").exists():
        case.train(folders[0])
    return [run(own, "predict", f"checkpoint={checkpoint}", *case.prediction) for own in folders]


def report(name: str, titles: list[str], costs: list[Cost]) -> None:
    print(f"\n{name:<24}{'wall s':>9}{'CPU s':>9}{'peak MB':>9}")
    for title, cost in zip(titles, costs, strict=True):
        print(f"  {title:<22}{cost.wall:>9.1f}{cost.cpu:>9.1f}{cost.megabytes:>9.0f}")
    start, tenth, whole = np.array(costs)
    wall, cpu, memory = whole / tenth
    verdict = "met" if wall <= MOST_TIME and memory <= MOST_MEMORY else "MISSED"
    print(f"  {'ratio':<22}{wall:>9.2f}{cpu:>9.2f}{memory:>9.2f}", end="")
    print(f"  at most {MOST_TIME} and {MOST_MEMORY}: {verdict}")
    # Within a second or two, the difference is noise.
    if (tenth - start)[:2].min() > 2:
        wall, cpu = (whole - start)[:2] / (tenth - start)[:2]
        print(f"  {'less the start-up':<22}{wall:>9.2f}{cpu:>9.2f}")
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--size", type=float, default=1.0, help="share of the full size")
    parser.add_argument("--case", nargs="+", choices=CASES, default=["training", "table", "images"])
    arguments = parser.parse_args()
    sizes = [arguments.size * share for share in SHARES]
    titles: dict[object, list[str]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, case in CASES.items():
            if name not in arguments.case:
                continue
            folders = [Path(scratch, case.write.__name__, str(share)) for share in SHARES]
            if case.write not in titles:
                for folder in folders:
                    folder.mkdir(parents=True)
                with ProcessPoolExecutor(1, get_context("spawn")) as writer:
                    titles[case.write] = list(writer.map(case.write, folders, sizes))
            report(name, titles[case.write], measure(case, folders))


if __name__ == "__main__":
    main()
