"""Speed and peak memory of mapping, file to file, on a simulated landscape at two sizes."""

import argparse
import multiprocessing
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import timed_prediction

from geolearn.data.rasters.landscape import write_landscape
from geolearn.io.rasters.file import RasterFile
from geolearn.io.rasters.writer import write_raster


def write_mosaic(images: Path, folder: Path, side: int) -> None:
    for path in images.iterdir():
        raster = RasterFile(path)
        values = np.nan_to_num(raster.read(categorical=True)).astype(np.uint16)
        values = np.pad(values, [(0, 0), *((0, side - n) for n in values.shape[1:])], "symmetric")
        grid = replace(raster.grid, height=side, width=side)
        write_raster(folder / path.name, values, grid, raster.names, scale=raster.scales[0])


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--checkpoint", type=Path, required=True, help="of a simulated run")
    checkpoint = arguments.parse_args().checkpoint
    with tempfile.TemporaryDirectory() as scratch:
        images = write_landscape(Path(scratch))["images"]
        for side in (1000, 2000):
            folder = Path(scratch, str(side))
            write_mosaic(images, folder, side)
            with multiprocessing.get_context("spawn").Pool(1) as fresh:
                taken, memory = fresh.apply(
                    timed_prediction, (checkpoint, folder, folder / "map.tif")
                )
            print(f"{side} x {side} x 24 dates: {side**2 / taken:,.0f} pixels/s in {memory:.2f} GB")


if __name__ == "__main__":
    main()
