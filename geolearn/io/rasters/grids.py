"""Parts of grids, their footprints in other grids, and one grid for several."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio.transform import Affine

from geolearn.structures import Grid

# Top, left, bottom and right, in pixels.
Box = tuple[int, int, int, int]
# rasterio's control points, and their CRS.
Gcps = tuple[list[Any], Any]
# In pixels. Grids closer than this differ by rounding alone.
_SLACK = 0.01
_METRES_PER_DEGREE = 111_320


def affine(grid: Grid) -> Affine:
    return Affine(*grid.transform)


def is_placed(grid: Grid) -> bool:
    """False for a plain picture, whose coordinates are its pixels."""
    return grid.crs is not None or not affine(grid).is_identity


def part(grid: Grid, box: Box) -> Grid:
    """The pixels in `box`, which may reach beyond the grid."""
    top, left, bottom, right = box
    a, b, _, d, e, _ = grid.transform
    x, y = to_map(grid, np.array([[left, top]]))[0].tolist()
    return Grid((a, b, x, d, e, y), bottom - top, right - left, grid.crs)


def to_map(grid: Grid, pixels: np.ndarray) -> np.ndarray:
    """x and y [N, 2] of `pixels` [N, 2], which are column and row."""
    matrix = np.reshape(grid.transform, (2, 3))
    return pixels @ matrix[:, :2].T + matrix[:, 2]


def to_pixels(grid: Grid, points: np.ndarray, crs: str | None) -> np.ndarray:
    """Column and row [N, 2] of `points` [N, 2] in `crs`; not finite where it has no answer."""
    matrix = np.reshape(grid.transform, (2, 3))
    with np.errstate(invalid="ignore"):
        return (reprojected(points, crs, grid.crs) - matrix[:, 2]) @ np.linalg.inv(matrix[:, :2]).T


def reprojected(points: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """`points` [N, 2], east first. An unknown CRS is taken to be the other."""
    if same_crs(source, target):
        return points
    try:
        return np.column_stack(_transformer(source, target).transform(*points.T))
    except ProjError:
        return np.full(points.shape, np.inf)


@lru_cache(maxsize=256)
def same_crs(one: str | None, other: str | None) -> bool:
    return not (one and other) or one == other or CRS(one).equals(other, ignore_axis_order=True)


@lru_cache(maxsize=4096)
def footprint(grid: Grid, within: Grid) -> Box:
    """The pixels of `within`, and beyond it, that `grid` touches."""
    steps = np.linspace(0, 1, 9)
    lattice = np.stack(np.meshgrid(steps * grid.width, steps * grid.height), axis=2).reshape(-1, 2)
    return box_around(to_pixels(within, to_map(grid, lattice), grid.crs))


def box_around(pixels: np.ndarray) -> Box:
    """The box of `pixels` [N, 2], which are column and row; empty if none is finite."""
    pixels = pixels[np.isfinite(pixels).all(axis=1)]
    if not len(pixels):
        return 0, 0, 0, 0
    left, top = (math.floor(value + _SLACK) for value in pixels.min(axis=0))
    right, bottom = (math.ceil(value - _SLACK) for value in pixels.max(axis=0))
    return top, left, max(bottom, top + 1), max(right, left + 1)


def clipped(box: Box, grid: Grid, margin: int = 0) -> Box | None:
    """The part of `box`, widened by `margin`, that lies in the grid; None if there is none."""
    top, left = max(box[0] - margin, 0), max(box[1] - margin, 0)
    bottom, right = min(box[2] + margin, grid.height), min(box[3] + margin, grid.width)
    return (top, left, bottom, right) if top < bottom and left < right else None


def area(grid: Grid) -> float:
    """In the square of its CRS's unit."""
    return abs(affine(grid).determinant) * grid.height * grid.width


def covered_share(grid: Grid, by: Grid) -> float:
    top, left, bottom, right = clipped(footprint(by, grid), grid) or (0, 0, 0, 0)
    return (bottom - top) * (right - left) / (grid.height * grid.width)


def offset_in(grid: Grid, other: Grid) -> tuple[int, int] | None:
    """The row and column of `other` at which `grid` starts, if their pixels coincide."""
    if not same_crs(grid.crs, other.crs):
        return None
    corners = np.array([[0, 0], [grid.width, 0], [0, grid.height]])
    shifts = to_pixels(other, to_map(grid, corners), grid.crs) - corners
    column, row = shifts[0].round()
    return (int(row), int(column)) if np.abs(shifts - [column, row]).max() < _SLACK else None


def pixel_metres(grid: Grid) -> float | None:
    """The side of a square of a pixel's area; None without a CRS."""
    if grid.crs is None:
        return None
    crs, side = CRS(grid.crs), abs(affine(grid).determinant) ** 0.5
    if not crs.is_geographic:
        return side * (crs.axis_info[0].unit_conversion_factor if crs.axis_info else 1)
    latitude = to_map(grid, np.array([[grid.width / 2, grid.height / 2]]))[0, 1]
    return side * _METRES_PER_DEGREE * abs(math.cos(math.radians(latitude))) ** 0.5


def common_grid(grids_by_band: Sequence[Sequence[Grid]]) -> Grid:
    """The finest among the bands' usual grids, widened over the other tiles of a mosaic."""
    usual = [Counter(grids).most_common(1)[0][0] for grids in grids_by_band]
    sizes = [pixel_metres(grid) or abs(affine(grid).determinant) ** 0.5 for grid in usual]
    fine = [grid for grid, size in zip(usual, sizes, strict=True) if size < 1.2 * min(sizes)]
    counts = Counter(grid for grids in grids_by_band for grid in grids)
    base = max(fine, key=lambda grid: (counts[grid], round(area(grid) / area(fine[0]), 1)))
    base = replace(base, crs=base.crs or next((grid.crs for grid in counts if grid.crs), None))
    # A stray date that reaches further than the others does not widen the map.
    tiles = [
        grid
        for grid in counts
        if max(covered_share(grid, base), covered_share(base, grid)) < 0.9
        and (2 * counts[grid] > counts[base] or covered_share(base, grid) < 0.5)
    ]
    boxes = np.array([footprint(grid, base) for grid in (base, *tiles)])
    return part(base, (*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist()))


def described(grid: Grid) -> str:
    size = pixel_metres(grid)
    return f"{grid.width} x {grid.height} pixels{f' of {size:.3g} m' if size else ''}"


def extent(grid: Grid) -> str:
    corners = np.array([[0, 0], [grid.width, 0], [0, grid.height], [grid.width, grid.height]])
    return extent_of(to_map(grid, corners), grid.crs)


def extent_of(points: np.ndarray, crs: str | None) -> str:
    """The range of `points` [N, 2], for a message."""
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    name = f"in {CRS(crs).name}" if crs else "with no CRS"
    return f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g} {name}"


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)
