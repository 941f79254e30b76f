"""The tetrahedralisation, the walks through it, and the features."""

import numpy as np
import pytest
import torch
from scipy.spatial import ConvexHull
from solids import random_sights

from geolearn.solvers import CellFeatures, Tetrahedralize, WalkSightlines
from geolearn.solvers.surfaces.delaunay import FACETS
from geolearn.structures import SensedPoints


def features_of(scan, raw=False, jitter=0.001):
    walked = WalkSightlines()(Tetrahedralize(jitter=jitter)(scan))
    features, every = CellFeatures(walked), torch.arange(len(walked.tetrahedra))
    return walked.tetrahedra, *(
        x.numpy() for x in (features.raw if raw else features)(every, every)
    )


@pytest.mark.parametrize("seed", range(3))
def test_cells_fill_the_hull_and_each_has_four_neighbours(seed):
    own = Tetrahedralize()(random_sights(200, seed))
    hull = ConvexHull(own.corners)
    assert own.volumes.sum() == pytest.approx(hull.volume)
    assert own.infinite.sum() == len(hull.simplices) and (own.volumes[~own.infinite] > 0).all()
    assert (own.neighbours[own.neighbours, own.mirror] == np.arange(len(own))[:, None]).all()
    facets = np.sort(own.cells[:, FACETS])
    np.testing.assert_array_equal(facets, facets[own.neighbours, own.mirror])


@pytest.mark.parametrize("seed", range(3))
def test_lines_pass_the_cells_that_clipping_finds(seed):
    own, cells, _ = features_of(random_sights(60, seed), raw=True)
    triangles = own.corners[own.cells[~own.infinite][:, FACETS]]
    normals = np.cross(*(triangles[:, :, k] - triangles[:, :, 0] for k in (1, 2)))
    starting, passing = np.zeros((2, len(triangles)))
    for point, sensor in zip(own.corners[own.sighted], own.sensors, strict=True):
        slopes = normals @ (sensor - point)
        shares = ((triangles[:, :, 0] - point) * normals).sum(axis=2) / slopes
        enters = np.where(slopes < 0, shares, 0).max(axis=1).clip(min=0)
        crossed = np.where(slopes > 0, shares, 1).min(axis=1).clip(max=1) > enters + 1e-9
        starting += crossed & (enters < 1e-9)
        passing += crossed & (enters >= 1e-9)
    np.testing.assert_array_equal(cells[~own.infinite, 8], starting)
    np.testing.assert_array_equal(cells[~own.infinite, 20], passing)


def test_features_follow_neither_unit_nor_place_nor_order_nor_duplicates():
    scan = random_sights(300)
    rows = np.random.default_rng(1).permutation(np.r_[:300, :100])
    moved = SensedPoints(*(1000 * x[rows] + [7e5, 6e6, 0] for x in (scan.points, scan.sensors)))
    for found, expected in zip(features_of(moved)[1:], features_of(scan)[1:], strict=True):
        np.testing.assert_allclose(found, expected, atol=0.01)


def test_column_sums_of_a_real_scan(real_data):
    arrays = np.load(real_data / "surface/scans/ignatius.npz")
    scan = SensedPoints(arrays["points"], arrays["sensor_position"])
    own, cells, facets = features_of(scan, raw=True, jitter=0)
    assert (len(own), own.infinite.sum(), facets.shape[1:]) == (67_017, 332, (4, 20))
    expected = {0: 7173.29, 2: 3538.03, 3: 526.02, 4: 9944, 7: 78.38, 8: 9834, 11: 52.26}
    expected |= {12: 9928, 19: 107.39, 20: 262_785}
    sums = cells.sum(axis=0, dtype=np.float64)
    assert {column: sums[column] for column in expected} == pytest.approx(expected, abs=0.011)
