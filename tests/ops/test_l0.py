import numpy as np
import pytest
import torch
from graphs import CHAIN, STEP, patches
from scipy.sparse import coo_matrix, csgraph
from torch.testing import assert_close

from geolearn import ops


@pytest.mark.parametrize(("reg", "values"), [(1.4, [0, 1]), (1.6, [0.5])])
def test_l0_on_a_chain(reg, values):
    assert ops.cut_pursuit_l0(STEP, *CHAIN, reg=reg)[1].ravel().tolist() == values


def energy(x, edges, weights, labels, reg):
    means = torch.zeros(labels.max() + 1, x.shape[1]).index_add(0, labels, x)
    means /= labels.bincount()[:, None]
    cut = labels[edges[0]] != labels[edges[1]]
    return (x - means[labels]).square().sum() + reg * weights[cut].sum()


@pytest.mark.parametrize(("seed", "alternatives"), [(0, 2), (1, 2), (2, 2), (0, 3), (1, 8)])
def test_l0_is_as_good_as_the_planted_partition(seed, alternatives):
    *problem, planted = patches(seed)
    labels, values = ops.cut_pursuit_l0(*problem, reg=0.05, alternatives=alternatives)
    assert 9 <= len(values) <= 14
    assert energy(*problem, labels, 0.05) <= 1.005 * energy(*problem, planted, 0.05)


@pytest.mark.parametrize(("reg", "min_size"), [(0.005, 1), (0.1, 1), (0.005, 12), (0, 5)])
def test_l0_parts_are_connected_means_that_no_merge_improves(reg, min_size):
    x, edges, weights, _ = patches(0, noise=0.4)
    labels, values = ops.cut_pursuit_l0(x, edges, weights, reg=reg, min_size=min_size)
    sizes, (a, b) = labels.bincount(), labels[edges]
    inside = coo_matrix((weights[a == b], edges[:, a == b]), (len(x), len(x)))
    assert csgraph.connected_components(inside, directed=False)[0] == len(values) > 8
    assert sizes.min() >= min_size
    assert_close(values, torch.zeros_like(values).index_add(0, labels, x) / sizes[:, None])
    pairs, border = torch.stack([a, b])[:, a != b].sort(0).values.unique(dim=1, return_counts=True)
    a, b = pairs
    added = sizes[a] * sizes[b] / (sizes[a] + sizes[b]) * (values[a] - values[b]).square().sum(1)
    assert (added >= reg * border - 1e-4).all()


def test_l0_does_not_depend_on_the_signals_offset_or_scale():
    x, edges, weights, _ = patches(0)
    labels, _ = ops.cut_pursuit_l0(x, edges, weights, reg=0.05)
    moved, _ = ops.cut_pursuit_l0(x.double() * 1e6 + 1e12, edges, weights, reg=0.05e12)
    assert torch.equal(labels, moved)


def test_l0_never_joins_what_no_edge_does():
    x, edges = torch.zeros(4, 1), torch.tensor([[0, 1, 3], [1, 2, 3]])
    labels, _ = ops.cut_pursuit_l0(x, edges, torch.tensor([1.0, 0, 1]), reg=9, min_size=3)
    assert labels.tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize(("share", "parts"), [(0.98, 2), (1.02, 1)])
def test_weighted_l0_splits_when_that_pays(share, parts):
    mass = torch.tensor([1.0, 1, 0, 2, 2, 2])
    labels, values = ops.cut_pursuit_l0(STEP, *CHAIN, reg=share * 2 * 6 / 8, vertex_weight=mass)
    assert len(values) == parts
    assert float(mass.double() @ values[labels]) == pytest.approx(6)


@pytest.mark.parametrize(("share", "parts"), [(0.98, 2), (1.02, 1)])
def test_kl_splits_when_that_pays(share, parts):
    smoothed = np.array([0.95, 0.05])
    loss = 6 * smoothed @ np.log(smoothed / 0.5)
    x = torch.cat([STEP, 1 - STEP], dim=1)
    values = ops.cut_pursuit_l0(3 * x, *CHAIN, reg=share * loss, loss="kl", smoothing=0.1)[1]
    assert values.tolist() == ([[0, 1], [1, 0]] if parts == 2 else [[0.5, 0.5]])


@pytest.mark.parametrize("alternatives", [2, 5])
def test_kl_recovers_classes_from_noisy_probabilities(alternatives):
    _, edges, weights, planted = patches(0)
    noise = torch.randn(len(planted), 9, generator=torch.Generator().manual_seed(0))
    x = (2 * torch.eye(9)[planted] + noise).softmax(dim=1)
    labels, values = ops.cut_pursuit_l0(
        x, edges, weights, reg=0.4, loss="kl", alternatives=alternatives
    )
    assert (x.argmax(1) == planted).float().mean() < 0.8
    assert (values.argmax(1)[labels] == planted).float().mean() > 0.97


def roof(noise, count=5000):
    """Two slopes that meet at x = 0, far from the origin."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-5, 5, (2, count))
    points = np.stack([x, y, -0.75 * np.abs(x) + noise * rng.normal(size=count)], axis=1)
    points = torch.from_numpy(points + np.array([6e5, 6e6, 100]))
    edges, _ = ops.knn_edges(*ops.knn(points, 10))
    return points, edges, torch.ones(edges.shape[1])


@pytest.mark.parametrize(("noise", "reg"), [(0, 1e-6), (0.03, 3e-3)])
def test_plane_pursuit_finds_both_slopes_of_a_roof(noise, reg):
    points, *graph = roof(noise)
    labels, planes = ops.plane_pursuit(points, *graph, reg=reg)
    normals = planes[planes[:, 0].argsort(), :3]
    assert_close(normals.float(), torch.tensor([[-0.6, 0, 0.8], [0.6, 0, 0.8]]), atol=1e-3, rtol=0)
    distances = (planes[labels, :3] * points).sum(dim=1) + planes[labels, 3]
    assert distances.square().mean().sqrt() <= 0.82 * noise + 1e-4
