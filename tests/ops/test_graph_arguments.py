"""Odd graphs, bad arguments and Ctrl-C, for every solver on a graph."""

import re
import signal
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from graphs import CHAIN, STEP, patches, random_graph, tensors

from geolearn import ops
from geolearn._workers import in_order

SOLVERS = {
    "l1": partial(ops.cut_pursuit_tv, norm=1),
    "l2": ops.cut_pursuit_tv,
    "box": partial(ops.cut_pursuit_tv, norm=1, lasso=0.1, upper=0.5),
    "kl": partial(ops.cut_pursuit_tv, loss="kl"),
    "pfdr": partial(ops.pfdr, iterations=200),
    "l0": partial(ops.cut_pursuit_l0, alternatives=3),
    "l0_kl": partial(ops.cut_pursuit_l0, loss="kl"),
    "planes": partial(ops.plane_pursuit, min_size=2),
    "expansion": ops.alpha_expansion,
    "beliefs": ops.belief_propagation,
}
each_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)


@each_solver
def test_odd_graphs_and_extreme_numbers_give_finite_results(solve):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        count = rng.choice([0, 1, 2, 9, 40])
        edges, weights = random_graph(rng, max(count, 1), rng.choice([0, 1, 3]) * count)
        y = (rng.integers(1, rng.choice([2, 3, 99]), (count, 3))) * rng.choice([1e-30, 1, 1e3])
        weights *= rng.choice([1e-300, 1, 1e290], len(weights))
        found = solve(*tensors(y, edges, weights), reg=rng.choice([0, 1e-300, 0.5, 1e300]))
        found = found if isinstance(found, tuple) else (found,)
        assert len(found[0]) == count and found[-1].isfinite().all(), seed


@each_solver
def test_loops_and_zero_weights_count_for_nothing_and_repeats_add_up(solve):
    y = torch.cat([STEP, 1 - STEP, STEP * torch.arange(6)[:, None]], dim=1) + 0.1
    edges = torch.cat([CHAIN[0], CHAIN[0].flip(0), torch.tensor([[2, 0], [2, 5]])], dim=1)
    odd = solve(y, edges, torch.tensor([0.5] * 10 + [7, 0]), reg=0.2)
    if solve is SOLVERS["beliefs"]:  # Two edges between two vertices are a loop to it.
        odd = solve(y, edges[:, 5:], torch.tensor([1.0] * 5 + [7, 0]), reg=0.2)
    torch.testing.assert_close(odd, solve(y, *CHAIN, reg=0.2), atol=1e-3, rtol=0)


@each_solver
def test_bad_graphs_are_named(solve):
    y, (edges, weights) = STEP.repeat(1, 3) + 1, CHAIN
    for problem, reg, words in [
        ((y * torch.nan, edges, weights), 1, "^(x|y|points|cost|probabilities) must"),
        ((y, edges + 1, weights), 1, "edge_index"),
        ((y, edges - 1, weights), 1, "edge_index"),
        ((y, edges, -weights), 1, "edge_weight"),
        ((y, edges, weights * torch.nan), 1, "edge_weight"),
        ((y, edges, weights), torch.nan, "reg"),
        ((y, edges, weights), -1, "reg"),
    ]:
        with pytest.raises(ValueError, match=words):
            solve(*problem, reg=reg)


@pytest.mark.parametrize(
    "terms",
    [
        {"vertex_weight": -torch.ones(6)},
        {"vertex_weight": torch.ones(5)},
        {"norm": 3},
        {"loss": "huber"},
        {"smoothing": 0, "loss": "kl"},
        {"operator": torch.ones(5, 6)},
        {"operator": torch.full((6, 6), torch.nan)},
        {"lasso": -1},
        {"lasso": 1, "simplex": True},
        {"lower": 2, "upper": 1},
        {"upper": torch.nan},
        {"start": torch.zeros(5, dtype=torch.int64)},
        {"tolerance": -1},
        {"iterations": 0},
    ],
    ids=lambda terms: next(iter(terms)),
)
def test_bad_terms_are_named(terms):
    with pytest.raises(ValueError, match=next(iter(terms))):
        ops.cut_pursuit_tv(STEP + 1, *CHAIN, reg=1, **terms)


@pytest.mark.parametrize("terms", [{"loss": "kl"}, {"norm": 2}], ids=str)
def test_threads_change_no_vector_solution(terms):
    y, *graph, _ = patches(0, count=9000)
    before, found = torch.get_num_threads(), []
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            found.append(ops.cut_pursuit_tv(y.exp(), *graph, reg=0.01, iterations=3, **terms))
    finally:
        torch.set_num_threads(before)
    assert all(map(torch.equal, *found))


@pytest.mark.parametrize("in_workers", [False, True])
def test_ctrl_c_stops_an_endless_solve(in_workers):
    y, *graph, _ = patches(0, count=3000)

    def endless(_):
        return ops.belief_propagation(y.exp(), *graph, reg=1, iterations=10**9)

    threading.Timer(0.3, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        list((in_order if in_workers else map)(endless, [0]))
    assert ops.cut_pursuit_l0(STEP, *CHAIN, reg=1)[0].tolist() == [0, 0, 0, 1, 1, 1]


def test_the_manuals_examples_run_and_denoise():
    page = (Path(__file__).parents[2] / "docs/cut-pursuit.md").read_text(encoding="utf-8")
    torch.manual_seed(0)
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names := {})
    clean = (names["points"][:, :1] > 5).float()
    assert (names["denoised"] - clean).std() < 0.1 and len(names["planes"]) == 2
    assert (names["classes"] == 1 - clean[:, 0]).float().mean() > 0.97
