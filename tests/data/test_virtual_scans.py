import numpy as np
import pytest
import torch
import trimesh
from scipy.spatial import KDTree
from solids import own, peer, random_sights, ring, scan_of

from geolearn.data import QueryBatches, VirtualScanner, augment_visibility
from geolearn.data.surfaces.cell_batches import inside_shares
from geolearn.data.surfaces.shapes import simulated_shape
from geolearn.solvers import Tetrahedralize
from geolearn.solvers.surfaces.meshes import Solid

BALL = own(trimesh.creation.icosphere(4, 0.5))


def test_points_lie_on_the_side_of_their_sensor_with_the_noise_and_outliers_asked_for():
    scan = scan_of(BALL, 4000, noise=0.004, outliers=0.1, sensors=6)
    off = np.linalg.norm(scan.points, axis=1) - 0.5
    assert len(scan.points) == 4000 and len(np.unique(scan.sensors, axis=0)) == 6
    assert (abs(off) > 0.02).mean() == pytest.approx(0.09, abs=0.01)
    assert off[abs(off) < 0.015].std() == pytest.approx(0.004, rel=0.1)
    assert ((scan.points * scan.sensors).sum(axis=1)[abs(off) < 0.01] > 0).mean() > 0.99


def test_spans_are_drawn_from():
    counts = [len(scan_of(ring(), [100, 400], seed).points) for seed in range(12)]
    assert 100 <= min(counts) < 200 < max(counts) <= 400
    with pytest.raises(ValueError, match="points must"):
        VirtualScanner(points=[400, 100])


@pytest.mark.parametrize("number", range(8))
def test_simulated_shapes_are_solids(number):
    kind, mesh = simulated_shape(number)
    judged = peer(mesh)
    assert judged.is_volume and judged.extents.max() == pytest.approx(1)
    assert kind not in ("sheet", "vessel") or 2 * judged.volume / judged.area < 0.08


def test_shares_of_the_cells_add_up_to_the_solid():
    cells = Tetrahedralize()(random_sights(3000))
    volume = inside_shares(cells, BALL) @ cells.volumes
    assert volume == pytest.approx(np.pi / 6, rel=0.02)


def test_augmented_points_lie_before_and_behind_the_surface():
    scan = scan_of(BALL, 500, noise=0)
    rows = augment_visibility(*map(torch.from_numpy, (scan.points, scan.sensors))).numpy()
    seen, before, after = rows.reshape(3, 500, 8)
    towards = scan.sensors - scan.points
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    step = KDTree(scan.points).query(scan.points, 2)[0][:, 1].mean()
    for part, sign, kind in ((seen, 0, [0, 0]), (before, 1, [1, 0]), (after, -1, [0, 1])):
        expected = np.c_[scan.points + sign * step * towards, np.tile(kind, (500, 1)), towards]
        np.testing.assert_allclose(part, expected, atol=1e-6)
    assert not Solid(BALL).contains(before[:, :3]).any()


def test_points_sights_and_queries_turn_together():
    brick = own(trimesh.creation.box([1, 0.5, 0.25]))
    scan, batches = scan_of(brick, noise=0), QueryBatches(size=4)
    batches.fit([(scan, batches.targets(scan, brick))])
    batch = batches.training_batch(np.random.default_rng(0))
    for cloud, queries, inside in zip(*batch.values(), strict=True):
        seen, before, _ = cloud[:, :3].chunk(3)
        half = seen.abs().amax(dim=0)
        assert ((queries.abs() < half).all(dim=1) == inside).float().mean() > 0.98
        assert (before.abs() > half).any(dim=1).float().mean() > 0.98
