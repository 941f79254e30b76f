"""Speed and peak memory of prediction, file to file, on five million points."""

import multiprocessing
import tempfile
from pathlib import Path

import laspy
import numpy as np
import torch
from common import THREADS, parser, seconds, timed_prediction

from geolearn.io.points import ReadOptions, write_points

POINTS = 5_000_000


def write_mosaic(source: Path, path: Path) -> None:
    """Copies of a tile, side by side."""
    las = laspy.read(source)
    copies = -(-POINTS // len(las.points))
    columns, width, depth = int(np.ceil(np.sqrt(copies))), np.ptp(las.X), np.ptp(las.Y)
    with laspy.open(path, "w", header=las.header) as writer:
        for copy in range(copies):
            points = las.points[: POINTS - copy * len(las.points)].copy()
            points.X += copy % columns * width
            points.Y += copy // columns * depth
            writer.write_points(points)


def main() -> None:
    from random_forest import aerial_forest

    arguments = parser(__doc__)
    arguments.add_argument("--checkpoint", type=Path, required=True)
    given = arguments.parse_args()
    torch.set_num_threads(THREADS)
    forest = aerial_forest(given.data)
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.laz"), Path(folder, "out.laz")

        def with_forest() -> None:
            write_points(source, output, {"label": forest(source).astype(np.uint8)}, ReadOptions())

        for pattern in ("other/ahn3*", "test/tile*", "other/test_semis*"):
            (tile,) = (given.data / "aerial").glob(pattern)
            write_mosaic(tile, source)
            with multiprocessing.get_context("spawn").Pool(1) as fresh:
                own, memory = fresh.apply(timed_prediction, (given.checkpoint, source, output))
            peer = seconds(with_forest)
            print(
                f"{tile.name}: {POINTS / own:,.0f} points/s in {memory:.2f} GB, "
                f"forest {POINTS / peer:,.0f} points/s, {peer / own:.2f} times as fast"
            )


if __name__ == "__main__":
    main()
