import numpy as np
import pytest
import torch
from scipy.sparse import coo_matrix, csgraph
from towns import CORNER, town

from geolearn.data import SuperpointBatches
from geolearn.data.moments import Moments
from geolearn.data.points.batches import LabelledStructure
from geolearn.data.points.superpoint_scene import SuperpointScene
from geolearn.data.points.variants import keep_blocks
from geolearn.solvers import Elevation, LocalGeometry, Partition, Superedges, Voxelize
from geolearn.structures import PointCloud, PointTile


@pytest.fixture(scope="module")
def tile():
    points, codes = town(0, side=40)
    structure = PointCloud(CORNER, (points - CORNER).astype(np.float32))
    for step in (Voxelize(), LocalGeometry(), Elevation(), Partition(), Superedges()):
        structure = step(structure)
    labels = np.searchsorted([2, 5, 6], codes)
    labels[::7] = -1
    return LabelledStructure(structure, labels, 3)


def fitted(tile, **settings):
    batches = SuperpointBatches(**settings)
    batches.fit(1, lambda _: tile)
    return batches


def test_label_counts_are_those_of_the_original_points(tile):
    batch = fitted(tile).whole_batch(tile)
    expected = np.zeros(batch["label_counts"].shape, np.int64)
    labelled = tile.labels >= 0
    np.add.at(expected, (batch["element_of_point"][labelled], tile.labels[labelled]), 1)
    assert (batch["label_counts"].numpy() == expected).all()


def test_each_superpoint_keeps_its_own_points_and_edges_through_batching(tile):
    batches = fitted(tile, max_points=10**6)
    batch = batches.whole_batch(tile)
    inputs, parts = batch["inputs"], tile.structure
    element = np.empty(parts.count, int)
    element[parts.superpoint_of_point] = batch["element_of_point"]
    samples = inputs["points"].split(inputs["sizes"].tolist())
    for superpoint in range(parts.count):
        xyz = parts.voxels.cloud.offsets[parts.superpoint_of_voxel == superpoint]
        expected = (xyz - xyz.mean(0)) / (np.ptp(xyz, axis=0).max() + 1e-3)
        np.testing.assert_allclose(samples[element[superpoint]][:, :3], expected, atol=1e-4)
    pairs = set(map(tuple, element[parts.superedges.edges].T.tolist()))
    assert set(map(tuple, inputs["edge_index"].T.tolist())) == pairs | {p[::-1] for p in pairs}


def test_small_superpoints_give_no_points_below_min_points(tile):
    sizes = fitted(tile, min_points=40, max_points=128).whole_batch(tile)["inputs"]["sizes"]
    voxels = np.bincount(tile.structure.superpoint_of_voxel)
    assert sizes.tolist() == sorted(np.where(voxels < 40, 0, np.minimum(voxels, 128)))


@pytest.mark.parametrize("hops", [0, 1, 2])
def test_a_subgraph_is_what_lies_within_the_hops(tile, hops):
    scene, rng = SuperpointScene.of(tile, []), np.random.default_rng(0)
    graph = coo_matrix((np.ones(scene.graph.edges.shape[1]), tuple(scene.graph.edges)))
    within = np.flatnonzero(csgraph.shortest_path(graph, indices=[3, 30]).min(axis=0) <= hops)
    assert sorted(scene.neighbourhood(np.array([3, 30]), hops, 10**6, rng)) == within.tolist()
    capped = scene.neighbourhood(np.array([3, 30]), hops, 5, rng)
    assert len(capped) == min(5, len(within)) and {3, 30} <= set(capped) <= set(within)


def test_a_training_batch_depends_on_its_generator_alone(tile):
    batches = fitted(tile)
    first, other, again = (batches.training_batch(np.random.default_rng(s)) for s in (0, 1, 0))
    torch.testing.assert_close(first, again, rtol=0, atol=0)
    assert not torch.equal(first["inputs"]["points"], other["inputs"]["points"])


def test_moments_in_parts_equal_those_of_the_whole():
    rows = np.random.default_rng(0).normal([1e6, 0, 3], [1, 5, 0], (100, 3))
    moments = Moments()
    for part in np.split(rows, [0, 10, 11]):
        moments.add(part)
    np.testing.assert_allclose(moments.named("x")["x_mean"], rows.mean(0), rtol=1e-6)
    np.testing.assert_allclose(moments.named("x")["x_scale"], [*rows.std(0)[:2], 1], rtol=1e-6)


def test_held_out_blocks_are_compact_and_apart_from_the_rest():
    offsets = np.random.default_rng(0).uniform(0, 100, (3000, 3)).astype(np.float32)
    whole = PointTile(PointCloud(CORNER, offsets), np.arange(3000), np.ones(3000, bool))
    val, train = keep_blocks(whole, True).core, keep_blocks(whole, False).core
    assert (val ^ train).all() and val.mean() == pytest.approx(0.2)
    distances = np.linalg.norm(offsets[:, None, :2] - offsets[:, :2], axis=2)
    assert val[distances[val].argsort(axis=1)[:, 1]].mean() > 0.95
