import numpy as np
import pgeof
import pytest
import torch
from scipy.spatial import cKDTree
from torch.testing import assert_close

from geolearn import ops


def cloud(kind, count=3000):
    rng = np.random.default_rng(0)
    points = rng.random((count, 3))
    if kind == "grid":
        points = np.floor(points * 12)
    elif kind == "uneven":
        points *= 10.0 ** rng.integers(-3, 4, (count, 1))
    elif kind == "line":
        points[:, 1:] = 0
    elif kind == "one place":
        points[:] = 1
    return torch.from_numpy(points).float()


@pytest.mark.parametrize("k", [1, 10, 200])
@pytest.mark.parametrize("kind", ["uniform", "grid", "uneven", "line", "one place"])
def test_knn_matches_scipy(kind, k):
    points = cloud(kind)
    indices, distances = ops.knn(points, k)
    expected = torch.from_numpy(cKDTree(points).query(points, k + 1)[0][:, 1:]).float()
    assert_close(distances, expected, rtol=1e-5, atol=0)
    assert_close(distances, (points[indices] - points[:, None]).norm(dim=2), rtol=1e-5, atol=0)
    with_self = torch.cat([indices, torch.arange(len(points))[:, None]], dim=1)
    assert (with_self.sort().values.diff() > 0).all()


@pytest.mark.parametrize("count", [0, 1, 3])
def test_knn_pads_where_points_are_too_few(count):
    indices, distances = ops.knn(cloud("uniform", count), 4)
    assert indices.shape == (count, 4)
    assert ((indices >= 0).sum(dim=1) == count - 1).all()
    assert torch.equal(indices < 0, distances.isinf())


def test_knn_keeps_the_precision_of_map_coordinates():
    points = cloud("uniform").double()
    assert_close(ops.knn(points + 6_600_000, 3)[1], ops.knn(points, 3)[1])


def test_edges_list_each_pair_of_neighbours_once():
    points = cloud("uniform", 300)
    indices, distances = ops.knn(points, 8)
    edges, lengths = ops.knn_edges(indices[:, :5], distances[:, :5])
    pairs = {tuple(sorted((i, j))) for i, row in enumerate(indices[:, :5].tolist()) for j in row}
    assert sorted(map(tuple, edges.T.sort().values.tolist())) == sorted(pairs)
    assert_close(lengths, (points[edges[0]] - points[edges[1]]).norm(dim=1))


@pytest.mark.parametrize(
    ("shape", "expected"),
    [((9, 9, 1), (0, 1, 0, 0)), ((9, 1, 9), (0, 1, 0, 0.707)), ((1, 1, 9), (1, 0, 0, 1))],
    ids=["floor", "wall", "pole"],
)
def test_features_of_plain_shapes(shape, expected):
    points = torch.cartesian_prod(*(torch.arange(float(side)) for side in shape))
    features = ops.geometric_features(points, ops.knn(points, 100)[0])
    assert_close(features[0, :4], torch.tensor(expected).float(), atol=2e-3, rtol=0)


def test_features_match_pgeof():
    points = cloud("uniform") * torch.tensor([10, 10, 1])
    indices = ops.knn(points, 20)[0]
    listed = torch.cat([torch.arange(len(points))[:, None], indices], dim=1).numpy()
    starts = np.arange(len(points) + 1, dtype=np.uint32) * 21
    expected = pgeof.compute_features(points.numpy(), listed.ravel().astype(np.uint32), starts)
    expected[:, 4:7] *= np.sign(expected[:, 6:7])
    np.testing.assert_allclose(ops.geometric_features(points, indices), expected, atol=2e-3)


@pytest.mark.parametrize("kind", ["uniform", "grid", "uneven", "one place"])
def test_voxels_match_a_sort_by_cell(kind):
    points = cloud(kind) - 0.5
    centroids, voxel_of_point = ops.voxelize(points, 0.25)
    cells, cell_of_point = np.unique(np.floor(points.numpy() * 4), axis=0, return_inverse=True)
    assert (
        len(centroids)
        == len(cells)
        == len(set(zip(voxel_of_point.tolist(), cell_of_point, strict=True)))
    )
    sums = torch.zeros(len(cells), 3).double().index_add(0, voxel_of_point, points.double())
    assert_close(centroids, (sums / voxel_of_point.bincount()[:, None]).float())


def test_a_far_stray_does_not_merge_voxels():
    points = torch.cat([cloud("uniform"), torch.full((1, 3), 1e9)])
    assert len(ops.voxelize(points, 0.01)[0]) == len(ops.voxelize(points[:-1], 0.01)[0]) + 1
