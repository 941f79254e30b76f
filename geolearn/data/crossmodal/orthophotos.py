"""Orthophotos and other images on a map, as sensors beside a LiDAR."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from geolearn.data.crossmodal.cells import Cells
from geolearn.errors import UserError
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import resampled
from geolearn.io.rasters.images import RasterOptions, open_images
from geolearn.nn.views.features import Views
from geolearn.structures import Grid

PIXELS_PER_CELL = 8
# Along a cell's side, the places at which features are read: those of the encoder's finest map.
_READINGS = 4
# Pixels around the cells of a patch, at least and at most.
MARGINS = 8, 24
# Pixels of a file along the side of what is read at once.
_BLOCK = 2048


class Orthophoto:
    """One sensor's files. `traits` are what those of a later run must share with them."""

    def __init__(
        self,
        name: str,
        spec: str | list[str],
        nodata: float | list[float] | None,
        trained: Mapping[str, Any] | None,
    ) -> None:
        options = RasterOptions(nodata=nodata, polarimetric=False)
        try:
            self.images, self.traits = open_images(spec, options, trained=trained, apart=True)
        except UserError as error:
            raise UserError(f"data.images: {error}") from error
        for image in self.images:
            if not grids.is_placed(image.grid):
                raise UserError(
                    f"data.images: {image.name} lies on no map, so {name} cannot be laid under the "
                    "points. Give a GeoTIFF, or put its world file beside it."
                )

    def on(self, grid: Grid) -> np.ndarray:
        """float32 [C, H, W], with NaN where there is no image."""
        values = np.full((len(self.traits["bands"]), *grid.shape), np.nan, np.float32)
        for image in self.images:
            top, left, bottom, right = grids.footprint(grid, image.grid)
            if not grids.clipped((top, left, bottom, right), image.grid):
                continue
            finer = max((bottom - top) / grid.height, (right - left) / grid.width, 1)
            side = max(int(_BLOCK / finer), 1)
            for row, column in product(range(0, grid.height, side), range(0, grid.width, side)):
                block = values[:, row : row + side, column : column + side]
                part = grids.part(
                    grid, (row, column, row + block.shape[1], column + block.shape[2])
                )
                under = grids.footprint(part, image.grid)
                if box := grids.clipped(under, image.grid, 3 + int(finer)):
                    found = resampled(image.read(box), grids.part(image.grid, box), part)
                    np.copyto(block, found, where=np.isnan(block))
        return values


class Picture(NamedTuple):
    """`values` [C, H, W] with NaN for gaps, north up from the `corner` [2]; metres per `pixel`."""

    values: np.ndarray
    corner: np.ndarray
    pixel: float

    def covers(self, xy: np.ndarray) -> np.ndarray:
        """bool [N]."""
        column, row = np.floor((xy - self.corner) * [1, -1] / self.pixel).astype(np.int64).T
        _, height, width = self.values.shape
        inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        inside[inside] = ~np.isnan(self.values[:, row[inside], column[inside]]).all(axis=0)
        return inside


class Patch(NamedTuple):
    """`values` [C, H, W], and the `pixels` [Q, 2] at which to read the `cells` [Q]."""

    values: np.ndarray
    pixels: np.ndarray
    cells: np.ndarray


def patch_of(
    picture: Picture, cells: Cells, turn: np.ndarray, rng: np.random.Generator | None
) -> Patch:
    """Around the cells that the picture covers whole, with the ground moved by `turn` [2, 2].

    An `rng` draws the margins, so that the patch's borders do not tell where a cell lies.
    """
    steps = (np.arange(_READINGS) + 0.5) / _READINGS - 0.5
    xy = cells.centres[:, None] + cells.size * np.array(list(product(steps, steps)))
    covered = np.flatnonzero(picture.covers(xy.reshape(-1, 2)).reshape(xy.shape[:2]).all(axis=1))
    if not len(covered):
        return Patch(picture.values[:, :0, :0], np.empty((0, 2), np.int32), covered)
    to_patch = turn * [1, -1] / picture.pixel
    pixels = (xy[covered].reshape(-1, 2) - picture.corner) @ to_patch
    before, after = rng.integers(*MARGINS, (2, 2)) if rng else np.full((2, 2), MARGINS[1])
    start = np.floor(pixels.min(axis=0)) - before
    width, height = (np.ceil(pixels.max(axis=0)) + after - start).astype(int)
    lattice = np.stack(np.meshgrid(np.arange(width), np.arange(height)), axis=2) + start + 0.5
    source = lattice @ np.linalg.inv(to_patch) * [1, -1] / picture.pixel
    source = torch.from_numpy(2 * source / picture.values.shape[:0:-1] - 1).float()
    values = functional.grid_sample(
        torch.from_numpy(picture.values)[None],
        source[None],
        padding_mode="reflection",
        align_corners=False,
    )
    return Patch(values[0].numpy(), (pixels - start).astype(np.int32), covered.repeat(xy.shape[1]))


def as_views(patches: list[Patch]) -> Views:
    """A view for each pixel to read, which is how the encoder of photographs takes its input."""
    patches = [own for own in patches if len(own.cells)]
    counts = torch.tensor([len(own.cells) for own in patches], dtype=torch.int64)
    image = torch.repeat_interleave(counts)
    pixels = np.concatenate([np.empty((0, 2), np.int32), *(own.pixels for own in patches)])
    each = torch.arange(len(image) + 1)
    stacks = [torch.from_numpy(own.values).nan_to_num()[None] for own in patches]
    return Views(stacks, each, image, torch.empty(len(image), 0), each, torch.from_numpy(pixels))
