from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph
from scipy.spatial.distance import cdist
from towns import CORNER, solved_town

from geolearn.errors import UserError
from geolearn.solvers import Interfaces, NestedPartitions, Partition
from geolearn.solvers.points.partition_quality import PartitionQuality
from geolearn.structures import Graph, PointCloud, Superpoints, VoxelCloud


@pytest.fixture(scope="module")
def tile():
    return solved_town(Partition(), NestedPartitions(), Interfaces())


def owners(parts):
    found = [parts.superpoint_of_voxel]
    for parent in parts.parents:
        found.append(parent[found[-1]])
    return found


def test_levels_grow_coarser_and_never_purer(tile):
    parts = tile.structure
    levels = [Superpoints(parts.voxels, own, own.max() + 1, 0) for own in owners(parts)]
    counts = [level.count for level in levels]
    oracles = [PartitionQuality.of(level, tile.labels, 3).oracle for level in levels]
    assert counts[0] > 1.5 * counts[1] > 2.25 * counts[2] > 5
    assert oracles[0].trace() >= oracles[1].trace() >= oracles[2].trace() > 0.9 * len(tile.labels)


def test_upper_superpoints_are_connected_and_large_enough(tile):
    edges = tile.structure.voxels.adjacency.edges

    def pieces(edges):
        links = coo_array((np.ones(edges.shape[1]), tuple(edges)), (len(owner),) * 2)
        return csgraph.connected_components(links, directed=False)[1]

    for owner, least in zip(owners(tile.structure)[1:], NestedPartitions().min_sizes, strict=True):
        island = pieces(edges)
        mainland = island == np.bincount(island).argmax()
        piece = pieces(edges[:, owner[edges[0]] == owner[edges[1]]])
        assert len(set(piece[mainland])) == len(set(owner[mainland]))
        assert np.bincount(owner)[owner[mainland]].min() >= least


def test_superpoints_that_touch_are_linked_once(tile):
    parts = tile.structure
    for owner, graph in zip(owners(parts), parts.interfaces, strict=False):
        linked = set(map(tuple, graph.edges.T.tolist()))
        touching = np.sort(owner[parts.voxels.adjacency.edges], axis=0).T.tolist()
        assert {(a, b) for a, b in touching if a != b} <= linked
        assert len(linked) == len(graph.values) and all(a < b for a, b in linked)


def test_a_gap_drops_the_long_links_but_leaves_each_superpoint_one(tile):
    parts = Interfaces(gaps=[0.6, 0.6], max_points=10**6)(tile.structure)
    edges, points = parts.interfaces[0].edges, parts.voxels.cloud.offsets
    assert edges.shape[1] < 0.9 * len(tile.structure.interfaces[0].values)
    assert len(np.unique(edges)) == parts.count
    members = [points[parts.superpoint_of_voxel == own] for own in range(parts.count)]
    long = [(a, b) for a, b in edges.T if cdist(members[a], members[b]).min() > 0.6]
    assert len(long) <= len({end for pair in long for end in pair})


@pytest.mark.parametrize("count", [0, 1, 2, 30])
def test_tiny_clouds_have_all_levels(count):
    points = CORNER + np.random.default_rng(0).uniform(0, 900, (count, 3))
    parts = solved_town(Partition(), NestedPartitions(), Interfaces(), points=points).structure
    assert len(parts.parents) == len(parts.interfaces) == 2
    assert all(np.isfinite(graph.values).all() for graph in parts.interfaces)


def test_steps_out_of_order_are_named(tile):
    with pytest.raises(UserError, match="Partition step"):
        NestedPartitions()(tile.structure.voxels)
    with pytest.raises(UserError, match="NestedPartitions step"):
        Interfaces()(replace(tile.structure, parents=[]))


def chain_quality(labels, owner):
    count = len(labels)
    edges = np.stack([np.arange(count - 1), np.arange(1, count)]).astype(np.int32)
    cloud = PointCloud(CORNER, np.zeros((count, 3), np.float32))
    voxels = VoxelCloud(cloud, 1, np.arange(count), 1, Graph(edges, np.ones(count - 1)))
    parts = Superpoints(voxels, np.array(owner), max(owner) + 1, 0)
    own = PartitionQuality.of(parts, np.array(labels), 2)
    return own.accuracy, own.boundary_recall, own.boundary_precision


@pytest.mark.parametrize(
    ("owner", "expected"),
    [
        ([0, 0, 0, 0, 1, 1, 1, 1], (1, 1, 1)),
        ([0, 0, 0, 1, 1, 1, 1, 1], (7 / 8, 1, 1)),
        ([0, 0, 0, 0, 0, 1, 1, 1], (7 / 8, 1, 1)),
        ([0, 0, 1, 1, 1, 1, 1, 1], (6 / 8, 0, 0)),
        ([0, 1, 2, 3, 4, 5, 6, 7], (1, 1, 3 / 7)),
        ([0] * 8, (4 / 8, 0, None)),
    ],
)
def test_quality_on_a_chain_with_one_border(owner, expected):
    assert chain_quality([0, 0, 0, 0, 1, 1, 1, 1], owner) == expected


def test_unlabelled_points_make_no_border():
    assert chain_quality([0, 0, -1, 1, 1], [0, 0, 0, 1, 1]) == (1, None, None)
