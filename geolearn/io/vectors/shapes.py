"""Between features on a map and the pixels of a grid."""

import logging

import numpy as np
import shapely
from rasterio import features as burning
from rasterio.transform import Affine

from geolearn.io.rasters import grids
from geolearn.io.vectors.features import Features
from geolearn.structures import Grid

log = logging.getLogger(__name__)

# In pixels.
_STRAY, _FARTHEST = 1e8, 1e12


class GridShapes:
    """Features in the pixel coordinates of a grid: repaired, and None where outside or empty.

    Attributes:
        shapes: shapely [N], with x the column and y the row.
        inside: int [M], the features that touch the grid.
    """

    def __init__(self, features: Features, grid: Grid) -> None:
        shapes = shapely.transform(
            features.geometries,
            lambda points: _bounded(grids.to_pixels(grid, points, features.crs)),
        )
        empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
        near = np.flatnonzero(_touches(shapely.envelope(shapes), grid))
        invalid = near[~shapely.is_valid(shapes[near])]
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        # GDAL's burning can take minutes over an edge to a stray vertex.
        stray = near[np.abs(shapely.bounds(shapes[near])).max(axis=1) > _STRAY]
        around = shapely.box(-1, -1, grid.width + 1, grid.height + 1)
        shapes[stray] = shapely.intersection(shapes[stray], around)
        self.inside = near[_touches(shapes[near], grid)]
        self.shapes = np.full(len(shapes), None)
        self.shapes[self.inside] = shapes[self.inside]
        self._tree = shapely.STRtree(self.shapes)
        self._areas = shapely.area(self.shapes)
        self._counts = {
            "invalid and repaired": len(invalid),
            "empty and skipped": int(empty.sum()),
            "in several parts, kept as one": int(
                (shapely.get_num_geometries(self.shapes) > 1).sum()
            ),
            "smaller than a pixel": int(((self._areas > 0) & (self._areas < 1)).sum()),
            "outside the images": len(shapes) - len(self.inside) - int(empty.sum()),
        }
        self._path, self._grid = features.path, grid

    def report(self) -> None:
        if found := [f"{count:,} {what}" for what, count in self._counts.items() if count]:
            log.info("%s: of %s shapes, %s.", self._path, f"{len(self.shapes):,}", "; ".join(found))

    def near(self, box: grids.Box) -> np.ndarray:
        """The features whose bounds touch the box."""
        top, left, bottom, right = box
        return self._tree.query(shapely.box(left, top, right, bottom))

    def burnt(self, box: grids.Box) -> np.ndarray:
        """int [H, W]: the feature over each pixel's centre, the smallest of several; or -1."""
        found = self.near(box)
        found = found[np.lexsort((found, -self._areas[found]))]
        return _burnt(self.shapes[found], found, box)

    def box_of(self, index: int) -> grids.Box:
        """The pixels around a feature that is `inside`."""
        around = grids.box_around(np.reshape(self.shapes[index].bounds, (2, 2)))
        box = grids.clipped(around, self._grid, margin=1)
        assert box is not None
        return box

    def mask_of(self, index: int) -> np.ndarray:
        """bool, over its box: the centres that a feature holds, or else the pixels it touches."""
        own = self.shapes[[index]], np.zeros(1, int), self.box_of(index)
        mask = _burnt(*own) == 0
        return mask if mask.any() else _burnt(*own, touched=True) == 0


def outlines(
    numbers: np.ndarray, grid: Grid, row: int, column: int
) -> dict[int, shapely.MultiPolygon]:
    """The outline of each number above 0 in `numbers` [h, w], which start at that pixel."""
    parts: dict[int, list[shapely.Polygon]] = {}
    shift = Affine.translation(column, row)
    for shape, number in burning.shapes(numbers.astype(np.int32), numbers > 0, transform=shift):
        parts.setdefault(int(number), []).append(shapely.geometry.shape(shape))
    return {
        number: shapely.transform(shapely.MultiPolygon(own), lambda xy: grids.to_map(grid, xy))
        for number, own in sorted(parts.items())
    }


def _burnt(
    shapes: np.ndarray, values: np.ndarray, box: grids.Box, touched: bool = False
) -> np.ndarray:
    top, left, bottom, right = box
    canvas = np.full((bottom - top, right - left), -1, np.int32)
    if len(shapes):
        # A hair off, as rasterio takes an identity for a missing transform and warns.
        shift = Affine.translation(left + 1e-4, top + 1e-4)
        pairs = zip(shapes, values.tolist(), strict=True)
        burning.rasterize(pairs, out=canvas, transform=shift, all_touched=touched)
    return canvas


def _touches(shapes: np.ndarray, grid: Grid) -> np.ndarray:
    frame = shapely.box(1e-3, 1e-3, grid.width - 1e-3, grid.height - 1e-3)
    return shapely.intersects(shapes, frame)


def _bounded(pixels: np.ndarray) -> np.ndarray:
    """Points that the grid's CRS cannot hold go far away."""
    return np.where(np.isfinite(pixels), pixels, _FARTHEST).clip(-_FARTHEST, _FARTHEST)
