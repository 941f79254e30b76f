from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import Delaunay
from towns import CORNER, town

from geolearn.solvers import Elevation, LocalGeometry, Partition, Superedges, Voxelize
from geolearn.solvers.points.groups import column_ends
from geolearn.solvers.points.superedges import both_directions
from geolearn.structures import PointCloud, Superpoints, VoxelCloud


def cloud_of(points, origin=CORNER):
    return PointCloud(origin, (points - origin).astype(np.float32))


def partitioned(points, size=None, **settings):
    return Partition(**settings)(
        Elevation()(LocalGeometry()(Voxelize(size=size)(cloud_of(points))))
    )


@pytest.fixture(scope="module")
def scene():
    points, codes = town(0, side=40, density=10)
    return points, codes, partitioned(points)


def test_superpoints_are_connected(scene):
    parts = scene[2]
    first, second = parts.voxels.adjacency.edges
    inside = parts.superpoint_of_voxel[first] == parts.superpoint_of_voxel[second]
    size = len(parts.voxels.cloud)
    links = coo_matrix((np.ones(inside.sum()), (first[inside], second[inside])), (size, size))
    assert csgraph.connected_components(links, directed=False)[0] == parts.count


def test_superpoints_are_few_and_pure(scene):
    points, codes, parts = scene
    counts = np.zeros((parts.count, 7))
    np.add.at(counts, (parts.superpoint_of_point, codes), 1)
    assert parts.count < len(points) / 15
    assert counts.max(axis=1).sum() / len(points) > 0.98


def test_a_higher_strength_gives_fewer_superpoints(scene):
    assert partitioned(scene[0], reg=0.5).count < partitioned(scene[0], reg=0.01).count / 2


@pytest.mark.parametrize("density", [1, 16, 400])
def test_voxel_size_follows_the_density(density):
    xy = np.random.default_rng(0).uniform(0, np.sqrt(5000 / density), (5000, 2))
    floor = cloud_of(CORNER + np.column_stack([xy, np.zeros(5000)]))
    assert Voxelize().fitted([floor]).size == pytest.approx(1.25 * density**-0.5, rel=0.15)
    assert Voxelize(size=3.0).fitted([floor]).size == 3.0


def test_strength_falls_with_the_root_of_the_density():
    sparse, sparser = (partitioned(town(0, 60, d)[0], size=0.1).reg for d in (4, 1))
    assert sparse / sparser == pytest.approx(2, rel=0.15)


def test_voxels_do_not_depend_on_the_clouds_origin(scene):
    points = scene[0] + 0.003
    one, other = (Voxelize(size=0.4)(cloud_of(points, CORNER + shift)) for shift in (0, 17))
    pairs = np.unique(np.stack([one.voxel_of_point, other.voxel_of_point]), axis=1)
    assert pairs.shape[1] == len(one.cloud) == len(other.cloud)


def test_column_ends_match_brute_force():
    points = np.random.default_rng(0).uniform(-3, 3, (200, 3))
    cells = np.floor(points[:, :2] / 1.5)
    together = (cells[:, None] == cells).all(axis=2)
    lowest, highest = column_ends(points, 1.5)
    assert (lowest == np.where(together, points[:, 2], np.inf).argmin(1)).all()
    assert (highest == np.where(together, points[:, 2], -np.inf).argmax(1)).all()


def test_delaunay_superedges_match_their_definition():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 10, (120, 3)).astype(np.float32)
    owner = (points[:, 0] // 2).astype(np.int32)
    voxels = VoxelCloud(PointCloud(CORNER, points), 1e-4, np.arange(120, dtype=np.int32))
    solved = Superedges(links="delaunay")(Superpoints(voxels, owner, 5, 0.1))
    edges, features = both_directions(solved.superedges)

    links = {pair for cell in Delaunay(points).simplices for pair in combinations(cell, 2)}
    links |= {pair[::-1] for pair in links}
    assert set(zip(*edges, strict=True)) == {
        (owner[p], owner[q]) for p, q in links if owner[p] != owner[q]
    }
    for (s, t), found in zip(edges.T, features, strict=True):
        offsets = np.array(
            [points[p] - points[q] for p, q in links if (owner[p], owner[q]) == (s, t)]
        )
        a, b = points[owner == s], points[owner == t]
        shape_a, shape_b = (np.linalg.svd(np.cov(x.T, bias=True))[1].cumprod() for x in (a, b))
        ratios = np.log([*(shape_a / shape_b), len(a) / len(b)])
        expected = [*offsets.mean(0), *offsets.std(0), *ratios, *(a.mean(0) - b.mean(0))]
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_length_limit_drops_the_links_across_empty_space(scene):
    whole = Superedges()(scene[2]).superedges
    short = Superedges(max_length=1.0)(scene[2]).superedges
    assert np.linalg.norm(short.values[:, :3], axis=1).max() <= 1 < whole.values[:, 2].max()


def line(count):
    return np.linspace(0, 20, count)[:, None] * np.array([1.0, 0, 0])


DEGENERATE = {
    "one point": line(1),
    "two points": line(2),
    "fewer than k": line(6),
    "duplicates": np.zeros((200, 3)),
    "collinear": line(200),
    "pole": line(200)[:, ::-1],
    "flat": (line(20)[:, None] + line(20)[:, [1, 0, 2]]).reshape(-1, 3),
}


@pytest.mark.parametrize("links", ["neighbours", "delaunay"])
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_clouds_get_finite_features(name, links):
    parts = Superedges(links=links)(partitioned(DEGENERATE[name] + CORNER))
    assert len(parts.superpoint_of_point) == len(DEGENERATE[name])
    for values in (*parts.voxels.cloud.attributes.values(), parts.superedges.values):
        assert np.isfinite(values).all()


def test_attributes_are_averaged_per_voxel():
    cloud = cloud_of(CORNER + np.array([[0.1, 0.1, 0.1], [0.3, 0.3, 0.3], [5, 5, 5]]))
    voxels = Voxelize(size=1.0)(replace(cloud, attributes={"intensity": np.array([1.0, 3, 7])}))
    assert voxels.cloud.attributes["intensity"][voxels.voxel_of_point].tolist() == [2, 2, 7]
