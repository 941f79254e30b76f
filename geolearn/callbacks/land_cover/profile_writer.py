"""An image's bands and profiles as one GeoTIFF."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from geolearn.data.land_cover.reader import RasterReader
from geolearn.errors import listed
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import FEATURES_TAG
from geolearn.io.rasters.writer import TILE, new_geotiff
from geolearn.structures import Piece


class ProfileWriter:
    """Named bands of float32, which holds 16-bit levels exactly, with NaN for gaps."""

    def __init__(self, reader: RasterReader) -> None:
        self._reader = reader

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, np.ndarray]]) -> str:
        image, (_, names, side) = self._reader.scene(source), self._reader.plan(source)
        # Each block fills whole tiles, so none waits in memory or is written twice.
        tile = int(np.gcd(side, TILE))
        layout = {"interleave": "band", "blockxsize": tile, "blockysize": tile, "zlevel": 1}
        with new_geotiff(
            output, image.grid, names, np.float32, np.nan, image.gcps, **layout
        ) as data:
            data.update_tags(**{FEATURES_TAG: "attribute profiles"})
            for piece, planes in results:
                box = piece.context.box
                data.write(planes, window=(box[::2], box[1::2]))
        return f"{grids.described(image.grid)}, {len(names)} bands ({listed(names, 6)})"
