"""Time, memory and scratch space of `predict` on one LAZ file and on one ten times as large.

Each runs in a fresh process, with the ready model. The rate then gives the cost of a country.
"""

import contextlib
import math
import multiprocessing
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import laspy
import numpy as np
import torch
from common import THREADS, parser, peak_memory

from geolearn import load
from geolearn.io.points import ReadOptions
from geolearn.io.points.formats import open_points

TILE = "aerial/test/test_data_77055_627760_LA93_IGN69.laz"
DENSITY, GROWTH = 10, 10
MOST_TIME, MOST_MEMORY = 12, 1.5
COUNTRY_KM2, NEIGHBOURS = 500_000, 8


@dataclass
class Cost:
    """In seconds and GB. `reading` is the CPU time of reading the file once, as a lender is."""

    wall: float
    cpu: float
    memory: float
    reading: float
    scratch: float = 0


def write_mosaic(tile: Path, path: Path, count: int) -> None:
    """A square of copies of the thinned tile. They are mirrored, so that the ground goes on."""
    las = laspy.read(tile)
    width, depth = int(np.ptp(las.X)) + 1, int(np.ptp(las.Y)) + 1
    area = width * depth * las.header.scales[:2].prod()
    rows = np.random.default_rng(0).choice(len(las.points), round(DENSITY * area), replace=False)
    kept = las.points[np.sort(rows)]
    west, south = int(las.X.min()), int(las.Y.min())
    x, y = kept.X - west, kept.Y - south
    copies = math.ceil(count / len(kept))
    with laspy.open(path, "w", header=las.header) as writer:
        for copy in range(copies):
            row, column = divmod(copy, math.ceil(math.sqrt(copies)))
            points = kept.copy()
            points.X = west + column * width + (width - 1 - x if column % 2 else x)
            points.Y = south + row * depth + (depth - 1 - y if row % 2 else y)
            writer.write_points(points[: count - copy * len(kept)])


def predicted(source: Path, output: Path, scratch: Path) -> Cost:
    """Without the start of Python and the loading of the model, which would flatter the ratio."""
    tempfile.tempdir = str(scratch)
    torch.set_num_threads(THREADS)
    model = load("aerial", device="cpu")
    wall, cpu = time.perf_counter(), time.process_time()
    model.predict(source, output, redo=True)
    cost = time.perf_counter() - wall, time.process_time() - cpu, peak_memory()
    cpu = time.process_time()
    with open_points(source, ReadOptions()) as file:
        for _ in file.chunks(file.axes):
            pass
    return Cost(*cost, time.process_time() - cpu)


def scratch_bytes(folder: Path, process: int) -> int:
    """Of the files in `folder`, and of those there that are open but have no name."""
    sizes = {}
    for path in [*folder.rglob("*"), *Path(f"/proc/{process}/fd").iterdir()]:
        with contextlib.suppress(OSError):
            if path.is_file() and path.resolve().is_relative_to(folder):
                sizes[path.stat().st_ino] = path.stat().st_size
    return sum(sizes.values())


def measured(source: Path, output: Path, scratch: Path) -> Cost:
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        process, most = fresh.apply(os.getpid), 0
        result = fresh.apply_async(predicted, (source, output, scratch))
        while not result.ready():
            with contextlib.suppress(OSError):
                most = max(most, scratch_bytes(scratch, process))
            result.wait(0.5)
        cost = result.get()
    cost.scratch = most / 1e9
    return cost


def main() -> None:
    arguments = parser(__doc__)
    size = "of the smaller file; below some 2 million, it is too few tiles to show the full memory"
    arguments.add_argument("--points", type=int, default=5_000_000, help=size)
    given = arguments.parse_args()
    costs = []
    with tempfile.TemporaryDirectory() as name:
        source, output, scratch = (Path(name, own) for own in ("in.laz", "out.laz", "scratch"))
        scratch.mkdir()
        for count in (given.points, GROWTH * given.points):
            write_mosaic(given.data / TILE, source, count)
            costs.append(cost := measured(source, output, scratch.resolve()))
            print(
                f"{count:,} points: {cost.wall:.0f} s, {cost.cpu:.0f} s of CPU on {THREADS} "
                f"threads, {count / cost.wall:,.0f} points/s; peak memory {cost.memory:.2f} GB, "
                f"scratch {cost.scratch:.2f} GB"
            )
        stored = [path.stat().st_size / count for path in (source, output)]
    small, large = costs
    print(
        f"time grows {large.wall / small.wall:.1f} times (at most {MOST_TIME}), "
        f"CPU time {large.cpu / small.cpu:.1f} times, "
        f"peak memory {large.memory / small.memory:.2f} times (at most {MOST_MEMORY})"
    )
    points = COUNTRY_KM2 * 1e6 * DENSITY
    hours = points / count / 3600 * np.array([THREADS * large.wall, NEIGHBOURS * large.reading])
    print(
        f"{COUNTRY_KM2:,} km² at {DENSITY} points/m²: {hours[0]:,.0f} core-hours, and "
        f"{hours[1]:,.0f} to read {NEIGHBOURS} neighbours of each tile for its margin; "
        f"{hours.sum() / 1000:.0f} hours on 1,000 cores\n"
        f"input {stored[0]:.1f} bytes a point or {stored[0] * points / 1e12:.0f} TB, "
        f"output {stored[1]:.1f} bytes or {stored[1] * points / 1e12:.0f} TB"
    )


if __name__ == "__main__":
    main()
