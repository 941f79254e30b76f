"""The peers of the forest models see the same heights and point features as they do."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from geolearn.data import CylinderBatches
from geolearn.data.stands.samples import point_heights
from geolearn.io.points import read_points
from geolearn.solvers import Elevation, LocalGeometry, Voxelize
from geolearn.solvers.points.ground_grid import GroundGrid, pixel_size_for
from geolearn.structures import Piece, PointTile

BANDS = np.array([-np.inf, 0.05, 0.1, 0.2, 0.5, 1, 1.5, 2.5, 3.5, 5, 7, 10, np.inf])


class Scan(NamedTuple):
    """A file's points: places [N, 2], heights, LAS codes and `features` [N, F], on a grid."""

    xy: np.ndarray
    heights: np.ndarray
    codes: np.ndarray
    features: np.ndarray
    grid: GroundGrid
    cells: np.ndarray


def read_scan(path: Path) -> Scan:
    cloud = read_points(path)
    voxels = Elevation(triangles=True)(LocalGeometry()(Voxelize(size=0.1)(cloud)))
    everything = np.ones(len(cloud), bool)
    heights = point_heights(Piece(voxels, PointTile(cloud, np.arange(len(cloud)), everything)))
    xy = cloud.origin[:2] + cloud.offsets[:, :2]
    grid = GroundGrid.covering(xy, pixel_size_for(cloud.offsets))
    features = CylinderBatches().sample(voxels).features[voxels.voxel_of_point]
    codes = read_points(path, ["label"]).attributes["label"]
    return Scan(xy, heights, codes, np.column_stack([heights, features]), grid, grid.cells(xy))


def band_counts(scan: Scan) -> np.ndarray:
    """[pixels, bands]: the points in each band of height."""
    bands, count = np.digitize(scan.heights, BANDS) - 1, len(BANDS) - 1
    return np.bincount(scan.cells * count + bands, minlength=len(scan.grid) * count).reshape(
        -1, count
    )


def pixel_features(scan: Scan) -> np.ndarray:
    """[pixels, F]: the shares of the bands and the highest point, over 1, 3 and 7 pixels."""
    counts, top = band_counts(scan).astype(float), np.zeros(len(scan.grid))
    np.maximum.at(top, scan.cells, scan.heights)
    columns = []
    for side in (1, 3, 7):
        sums = ndimage.uniform_filter(counts.reshape(*scan.grid.shape, -1), (side, side, 1))
        total = sums.sum(axis=2, keepdims=True)
        highest = ndimage.maximum_filter(top.reshape(scan.grid.shape), side)[..., None]
        columns += [sums / total.clip(min=1e-9), total, highest]
    return np.concatenate(columns, axis=2).reshape(len(scan.grid), -1)
