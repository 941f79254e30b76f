"""The labels of a scene's pixels, from a raster or from shapes."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
import shapely

from geolearn.errors import UserError
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import RasterFile
from geolearn.io.vectors.features import Features
from geolearn.io.vectors.shapes import GridShapes
from geolearn.structures import Grid, PixelLabels

log = logging.getLogger(__name__)

# From this share of their hull on, polygons are taken to be all the parcels in it.
_COMPLETE_COVER = 0.35


class LabelLayer(Protocol):
    """One file's labels on one grid. `box` holds them all, and is None if they miss the grid."""

    files: list[Path]
    box: grids.Box | None
    extent: str
    has_parcels: bool

    def read(self, box: grids.Box) -> PixelLabels: ...

    def boxes(self, box: grids.Box) -> list[grids.Box]:
        """Boxes that hold all its labels within `box`. They may reach beyond it."""


class RasterLabels:
    """The first band of a raster, with the parcels' numbers from that of `instances`.

    With `complete`, a pixel without a label is known to hold no parcel.
    """

    def __init__(
        self,
        path: Path,
        grid: Grid,
        nodata: Sequence[float],
        instances: Path | None,
        complete: bool,
    ) -> None:
        self._rasters = [_placed(RasterFile(p), grid) for p in (path, instances) if p]
        self._grid, self._nodata, self._complete = grid, nodata, complete
        own = self._rasters[0].grid
        if len(self._rasters[0].names) > 2:
            log.warning(
                "%s has several bands, and only its first is read. Give codes, not colours.", path
            )
        self.files = [file for raster in self._rasters for file in raster.files]
        self.box = grids.clipped(grids.footprint(own, grid), grid)
        self.extent = grids.extent(own)
        self.has_parcels = instances is not None
        self.declares_nodata = self._rasters[0].has_nodata or bool(nodata)

    def boxes(self, box: grids.Box) -> list[grids.Box]:
        return [self.box] if self.box else []

    def read(self, box: grids.Box) -> PixelLabels:
        grid = grids.part(self._grid, box)
        values = _whole_numbers(self._rasters[0], grid, self._nodata)
        known = ~np.isnan(values)
        codes, labels = np.unique(values[known], return_inverse=True)
        indices = np.full(values.shape, -1, np.int32)
        indices[known] = labels
        parcels = np.zeros(values.shape, np.int64)
        if self.has_parcels:
            numbers = np.nan_to_num(_whole_numbers(self._rasters[1], grid, ()))
            parcels[known] = numbers[known].clip(min=0)
        names = codes.astype(np.int64).astype(str)
        return PixelLabels(names, indices, parcels, known | self._complete, np.zeros_like(known))


class ShapeLabels:
    """Each shape is a parcel, and labels the pixels whose centres it holds.

    `complete` says whether the ground between the shapes, within their convex hull, holds no
    parcel. None decides by how much of the hull they cover.
    """

    def __init__(
        self, features: Features, labels: Sequence[str], grid: Grid, complete: bool | None
    ) -> None:
        self.files = features.files
        self.placed = GridShapes(features, grid)
        self._codes, self._labels = np.unique(["", *labels], return_inverse=True)
        self.extent = features.extent
        shapes = self.placed.shapes[self.placed.inside]
        frame = shapely.box(0, 0, grid.width, grid.height)
        hull = shapely.geometrycollections(shapes).convex_hull
        self.box = None
        if len(shapes):
            around = grids.box_around(np.reshape(hull.bounds, (2, 2)))
            self.box = grids.clipped(around, grid, margin=1)
        area = shapely.area(shapely.intersection(shapes, frame)).sum()
        self.has_parcels = bool(area > 0)
        if complete is None:
            complete = area >= _COMPLETE_COVER * hull.intersection(frame).area > 0
        self.complete = complete
        self._hull = hull

    def boxes(self, box: grids.Box) -> list[grids.Box]:
        if self.complete and self.box:
            return [self.box]
        return list(map(self.placed.box_of, self.placed.near(box)))

    def read(self, box: grids.Box) -> PixelLabels:
        parcels = self.placed.burnt(box).astype(np.int64) + 1
        surveyed = parcels > 0
        if self.complete:
            rows, columns = np.ogrid[box[0] : box[2], box[1] : box[3]]
            shapely.prepare(self._hull)
            surveyed |= shapely.contains_xy(self._hull, columns + 0.5, rows + 0.5)
        labels = (self._labels[parcels] - 1).astype(np.int32)
        return PixelLabels(self._codes[1:], labels, parcels, surveyed, np.zeros_like(surveyed))


def _placed(raster: RasterFile, grid: Grid) -> RasterFile:
    """A plain picture of the images' size lies on their grid."""
    own = raster.grid
    if not grids.is_placed(own) and (own.height, own.width) == (grid.height, grid.width):
        raster.grid = replace(own, transform=grid.transform, crs=grid.crs)
    return raster


def _whole_numbers(raster: RasterFile, grid: Grid, nodata: Sequence[float]) -> np.ndarray:
    values = raster.read(grid, [0], nodata, categorical=True)[0]
    if len(odd := values[values % 1 > 0]):
        raise UserError(
            f"{raster.path} holds {odd[0]:.6g}, which is no code. Give whole numbers, and "
            "resample labels to the nearest neighbour only."
        )
    return values
