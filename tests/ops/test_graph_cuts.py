import itertools

import maxflow
import numpy as np
import pytest
import torch
from scipy.sparse import coo_matrix, csgraph
from torch.testing import assert_close

from geolearn import ops


def random_graph(rng, count, edges):
    return rng.integers(0, count, (2, edges)), rng.integers(0, 4, edges).astype(float)


def min_cut(*arrays):
    return ops.min_cut(*map(torch.from_numpy, arrays)).numpy()


def cut_cost(chosen, cost, edges, weights):
    return chosen @ cost + (chosen[..., edges[0]] != chosen[..., edges[1]]) @ weights


def test_min_cut_is_the_smallest_best_set_by_enumeration():
    sets = np.array(list(itertools.product([False, True], repeat=9)))
    for seed in range(200):
        rng = np.random.default_rng(seed)
        problem = rng.integers(-5, 6, 9).astype(float), *random_graph(rng, 9, 14)
        costs = cut_cost(sets, *problem)
        assert (min_cut(*problem) == sets[costs == costs.min()].all(axis=0)).all(), seed


@pytest.mark.parametrize("strength", [0.05, 0.3, 2])
def test_min_cut_matches_pymaxflow(strength):
    rng = np.random.default_rng(0)
    points = torch.from_numpy(rng.random((5000, 3)) * [1, 1, 0.05])
    edges = ops.knn_edges(*ops.knn(points, 6))[0].numpy()
    cost = rng.normal(size=5000) + np.sin(9 * points[:, 0].numpy()) / 2
    weights = strength * rng.random(edges.shape[1])
    peer = maxflow.Graph[float]()
    nodes = peer.add_grid_nodes(5000)
    peer.add_edges(*edges, weights, weights)
    peer.add_grid_tedges(nodes, cost.clip(min=0), -cost.clip(max=0))
    least = peer.maxflow() + cost.clip(max=0).sum()
    assert cut_cost(min_cut(cost, edges, weights), cost, edges, weights) == pytest.approx(least)


def test_infinite_costs_force_a_side():
    cost, chain = np.array([-np.inf, 0, 0, np.inf]), np.array([[0, 1, 2], [1, 2, 3]])
    assert min_cut(cost, chain, np.array([5.0, 1, 3])).tolist() == [True, True, False, False]


@pytest.mark.parametrize(("reg", "values"), [(1.4, [0, 1]), (1.6, [0.5])])
def test_l0_on_a_chain(reg, values):
    x = torch.tensor([0.0, 0, 0, 1, 1, 1])[:, None]
    chain = torch.stack([torch.arange(5), torch.arange(1, 6)])
    assert ops.cut_pursuit_l0(x, chain, torch.ones(5), reg=reg)[1].ravel().tolist() == values


def patches(seed, count=6000, noise=0.1):
    """A noisy signal that is constant on nine squares, its graph, and each vertex's square."""
    generator = torch.Generator().manual_seed(seed)
    points = torch.rand(count, 3, generator=generator) * torch.tensor([3, 3, 0])
    square = points[:, :2].floor()
    x = square + noise * torch.randn(count, 2, generator=generator)
    edges, _ = ops.knn_edges(*ops.knn(points, 8))
    return x, edges, torch.ones(edges.shape[1]), (square @ torch.tensor([3.0, 1])).long()


def energy(x, edges, weights, labels, reg):
    means = torch.zeros(labels.max() + 1, x.shape[1]).index_add(0, labels, x)
    means /= labels.bincount()[:, None]
    cut = labels[edges[0]] != labels[edges[1]]
    return (x - means[labels]).square().sum() + reg * weights[cut].sum()


@pytest.mark.parametrize("seed", range(3))
def test_l0_is_as_good_as_the_planted_partition(seed):
    *problem, planted = patches(seed)
    labels, values = ops.cut_pursuit_l0(*problem, reg=0.05)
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
