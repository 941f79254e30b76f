"""A terrain of triangles through the ground points, and heights above it."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

from geolearn.solvers.points.ground import height_above_ground
from geolearn.solvers.points.groups import column_numbers, group_mean, group_min
from geolearn.solvers.points.spacing import measured_spacing
from geolearn.solvers.step import Step
from geolearn.structures import PointCloud

log = logging.getLogger(__name__)

# The attribute of a cloud, if it has one, that is true for the points known to be ground.
GROUND = "ground"
# In metres. The terrain has one corner in each cell, as finer ones would follow the noise.
_CELL = 0.5
# Around the filter's surface, where ground is looked for; and above a cell's lowest, what is too.
_BELOW, _ABOVE, _NOISE = 1.0, 0.2, 0.06
# A ground class is incomplete if this share of the points lies so far from it.
_SHARE_IN_GAPS, _GAP = 0.1, 12.0
_MOST_ON_A_SIDE = 500
# A cloud is normalised if nearly all squares of this side have a point at zero, and few are below.
_SQUARE, _ZERO = 20.0, 0.004


@dataclass(frozen=True, kw_only=True)
class Terrain(Step):
    """Add `elevation` [N], the height above the terrain in metres.

    The terrain passes through the points whose attribute `ground` is true. Where none is near in
    much of the cloud, it passes through those that the ground filter of `Elevation` finds.
    """

    def __call__(self, structure: PointCloud) -> PointCloud:
        points = structure.offsets
        ground = np.flatnonzero(structure.attributes.get(GROUND, ()))
        if not len(ground):
            heights = terrain_heights(structure, _spacing(points))
        else:
            heights = heights_over(points, _completed(points, ground))
        return replace(structure, attributes=structure.attributes | {"elevation": heights})


def terrain_heights(cloud: PointCloud, spacing: float) -> np.ndarray:
    """float32 [N], in metres, for a cloud without classes whose points lie `spacing` apart."""
    points = cloud.offsets
    if not len(points) or _is_normalised(cloud):
        return (cloud.origin[2] + points[:, 2].astype(np.float64)).astype(np.float32)
    return heights_over(points, _found_ground(points, spacing))


def heights_over(points: np.ndarray, ground: np.ndarray, cell: float = _CELL) -> np.ndarray:
    """float32 [N]: how far `points` [N, 3] lie above triangles through their rows `ground`."""
    corners = group_mean(points[ground], *column_numbers(points[ground], cell))
    # Beyond the last ground point, the terrain goes on at its mean slope.
    centred = corners - corners.mean(axis=0)
    moments = np.einsum("na,nb->ab", centred, centred) / len(corners)
    slope = np.linalg.solve(moments[:2, :2] + _CELL**2 * np.eye(2), moments[:2, 2])
    places, levels = corners[:, :2], corners[:, 2] - np.einsum("na,a->n", corners[:, :2], slope)

    # A frame of corners keeps slivers from spanning the hollows along the edge.
    low, high = places.min(axis=0) - 2 * _CELL, places.max(axis=0) + 2 * _CELL
    frame = _frame(low, high)
    levels = np.concatenate([levels, levels[KDTree(places).query(frame)[1]]])
    terrain = LinearNDInterpolator(np.concatenate([places, frame]), levels)
    xy = points[:, :2].astype(np.float64)
    # Each search starts from the last one's triangle, so neighbours must follow each other.
    order = np.argsort(column_numbers(points, 4 * _CELL)[0], kind="stable")
    under = np.einsum("na,a->n", xy, slope)
    under[order] += terrain(np.clip(xy[order], low + _CELL, high - _CELL))
    return (points[:, 2] - under).astype(np.float32)


def _spacing(points: np.ndarray) -> float:
    return measured_spacing(points) or _CELL


def _found_ground(points: np.ndarray, spacing: float) -> np.ndarray:
    """The rows of the points that are taken for ground; at least one."""
    rough = height_above_ground(points, spacing)
    near = np.union1d(np.flatnonzero((rough > -_BELOW) & (rough < _ABOVE)), [abs(rough).argmin()])
    cells, count = column_numbers(points[near], _CELL)
    return near[rough[near] <= group_min(rough[near], cells, count)[0][cells] + _NOISE]


def _completed(points: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """The rows `ground`, and those found where a cloud is classified only in part."""
    known = KDTree(group_mean(points[ground, :2], *column_numbers(points[ground], _GAP / 5)))
    sample = points[:: len(points) // 5000 + 1, :2]
    if (share := np.mean(known.query(sample)[0] > _GAP)) < _SHARE_IN_GAPS:
        return ground
    log.warning(
        "%.0f%% of a tile lies over %g m from any ground point. There, the ground was found from "
        "its shape.",
        *(100 * share, _GAP),
    )
    found = _found_ground(points, _spacing(points))
    return np.union1d(ground, found[known.query(points[found, :2])[0] > _GAP / 4])


def _frame(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """[F, 2]: places along the sides of a rectangle."""
    counts = np.minimum((high - low) / (4 * _CELL) + 2, _MOST_ON_A_SIDE).astype(int)
    grid = np.stack(np.meshgrid(*map(np.linspace, low, high, counts)), axis=-1)
    return np.concatenate([grid[0], grid[-1], grid[1:-1, 0], grid[1:-1, -1]])


def _is_normalised(cloud: PointCloud) -> bool:
    z = cloud.origin[2] + cloud.offsets[:, 2].astype(np.float64)
    zero = abs(z) < _ZERO
    if zero.sum() <= 4 * np.count_nonzero(z <= -_ZERO):
        return False
    squares, count = column_numbers(cloud.offsets, _SQUARE)
    return bool((np.bincount(squares, zero, count) > 0)[squares].mean() > 0.9)
