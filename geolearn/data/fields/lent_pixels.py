"""The pixels that neighbouring rasters lend to a raster, so that its edge leaves no seam."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io.neighbours import Footprint, lenders_among
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import RasterFile
from geolearn.io.rasters.grids import Box
from geolearn.structures import Grid, Window

log = logging.getLogger(__name__)

# The chosen bands of a file, float32 [C, H, W] on any grid, with NaN where it has none.
Read = Callable[[Grid], np.ndarray]


@dataclass(frozen=True, eq=False)
class LentWindow:
    """The context of a piece of a raster. `own` picks the window's box from all that was read."""

    window: Window
    own: tuple[slice, slice]


def raster_lenders(paths: Sequence[Path], margin: int) -> dict[Path, tuple[Path, ...]]:
    """For each raster that has some, those within `margin` pixels, with its CRS and pixel size."""
    groups: dict[tuple[object, ...], list[Footprint]] = {}
    for path in paths if len(paths) > 1 and margin else ():
        # A broken file is reported when its own turn comes.
        with suppress(Exception):
            if (grid := RasterFile(path).grid).crs:
                matrix = np.reshape(grid.transform, (2, 3))
                corner = np.linalg.solve(matrix[:, :2], matrix[:, 2]).round()
                box = corner + np.array([[0, 0], [grid.width, grid.height]])
                alike = grid.crs, *(f"{own + 0:.7g}" for own in matrix[:, :2].ravel())
                reach = box + np.array([[0.5 - margin], [margin - 0.5]])
                groups.setdefault(alike, []).append(Footprint(path, box, reach))
    return {path: own for group in groups.values() for path, own in lenders_among(group).items()}


class LentPixels:
    """Reads the raster at `path`, and `margin` pixels on into the `lenders`.

    A lender that is broken, or that `opened` refuses, lends nothing.
    """

    def __init__(
        self, path: Path, lenders: Sequence[Path], margin: int, opened: Callable[[Path], Read]
    ) -> None:
        self._path, self._grid, self._read = path, RasterFile(path).grid, opened(path)
        self._margin, self._opened = margin if lenders else 0, opened
        self._lenders = list(lenders)

    def read(self, box: Box) -> tuple[np.ndarray, tuple[slice, slice]]:
        """`box`, widened where it meets the raster's edge; and what picks `box` from that."""
        at_edge = np.equal(box, (0, 0, self._grid.height, self._grid.width))
        top, left, bottom, right = (box + at_edge * [-1, -1, 1, 1] * self._margin).tolist()
        own = slice(box[0] - top, box[2] - top), slice(box[1] - left, box[3] - left)
        grid = grids.part(self._grid, (top, left, bottom, right))
        planes, wanted = self._read(grid), np.ones(grid.shape, bool)
        wanted[own] = False
        for lender in list(self._lenders) if wanted.any() else ():
            try:
                lent = self._opened(lender)(grid)
            except UserError as error:
                log.warning("%s gets no margin from %s: %s", self._path, lender.name, error)
                self._lenders.remove(lender)
                continue
            found = wanted & ~np.isnan(lent).all(axis=0)
            planes[:, found] = lent[:, found]
            wanted &= ~found
        return planes, own
