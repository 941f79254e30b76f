import itertools

import maxflow
import numpy as np
import pytest
import torch
from graphs import random_graph, tensors

from geolearn import ops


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


def labellings(count, labels):
    return np.array(list(itertools.product(range(labels), repeat=count)))


def potts_cost(labels, cost, edges, weights):
    own = cost[np.arange(len(cost)), labels].sum(axis=-1)
    return own + (labels[..., edges[0]] != labels[..., edges[1]]) @ weights


@pytest.mark.parametrize("labels", [2, 4])
def test_no_expansion_improves_on_alpha_expansion(labels):
    moves = labellings(8, 2).astype(bool)
    for seed in range(60):
        rng = np.random.default_rng(seed)
        problem = 4 * rng.random((8, labels)), *random_graph(rng, 8, 14)
        found = ops.alpha_expansion(*tensors(*problem), reg=1, iterations=99).numpy()
        rivals = [np.where(moves, alpha, found) for alpha in range(labels)]
        rivals = moves.astype(int) if labels == 2 else np.concatenate(rivals)
        assert potts_cost(found, *problem) <= potts_cost(rivals, *problem).min() + 1e-9, seed


@pytest.mark.parametrize(("damping", "iterations"), [(0, 7), (0.5, 80)])
def test_beliefs_are_the_marginals_of_a_tree(damping, iterations):
    every = labellings(7, 3)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        edges = np.stack([np.arange(1, 7), rng.integers(np.arange(1, 7))])
        chances, weights = rng.random((7, 3)) ** 3, 4 * rng.random(6)
        joint = np.exp(-potts_cost(every, -np.log(chances), edges, 0.5 * weights))
        marginals = np.einsum("n,nvk->vk", joint / joint.sum(), np.eye(3)[every])
        found = ops.belief_propagation(
            *tensors(chances, edges, weights), reg=0.5, iterations=iterations, damping=damping
        )
        np.testing.assert_allclose(found, marginals, atol=1e-5)


def test_beliefs_survive_certain_neighbours_that_disagree():
    chances = torch.eye(2)[torch.arange(400) % 2]
    star = torch.stack([torch.zeros(399, dtype=torch.int64), torch.arange(1, 400)])
    assert torch.equal(ops.belief_propagation(chances, star, torch.ones(399), reg=1e9), chances)
    balanced = torch.tensor([[0.5, 0.5], *[[0.99, 0.01]] * 199, *[[0.01, 0.99]] * 199, [0.5, 0.5]])
    hub = ops.belief_propagation(balanced, star, torch.ones(399), reg=5, damping=0)[0]
    assert hub.tolist() == pytest.approx([0.5, 0.5], abs=1e-3)
