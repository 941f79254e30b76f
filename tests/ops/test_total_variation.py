import numpy as np
import pytest
import torch
from graphs import CHAIN, STEP, patches, random_graph, tensors
from scipy import optimize
from scipy.sparse import coo_matrix, csgraph
from torch.testing import assert_close

from geolearn import ops
from geolearn.nn import TotalVariation


def pursued(*problem, **settings):
    labels, values = ops.cut_pursuit_tv(*problem, **settings)
    return values[labels]


def by_pursuit(*problem, **settings):
    return pursued(*problem, tolerance=0, **settings)


def by_pfdr(*problem, **settings):
    return ops.pfdr(*problem, tolerance=1e-10, iterations=50_000, **settings)


both_solvers = pytest.mark.parametrize("solve", [by_pursuit, by_pfdr])


def incidence(edges, count):
    return np.eye(count)[edges[0]] - np.eye(count)[edges[1]]


@both_solvers
@pytest.mark.parametrize(
    ("channels", "norm", "reg", "low"),
    [(1, 2, 0.3, 0.1), (1, 2, 1.5, 0.5), (2, 2, 0.3, 0.070711), (2, 1, 0.3, 0.1), (2, 2, 0, 0)],
)
def test_a_step_shrinks_by_the_closed_form(solve, channels, norm, reg, low):
    y = STEP.repeat(1, channels)
    assert_close(solve(y, *CHAIN, reg=reg, norm=norm), low + (1 - 2 * low) * y, atol=2e-6, rtol=0)


@both_solvers
def test_denoising_reaches_the_dual_bound_on_any_graph(solve):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        y, mass, reg = rng.normal(size=30), rng.uniform(0.2, 3, 30), 0.4 * rng.random()
        y = y.round() if seed % 2 else y
        edges, weights = random_graph(rng, 30, 70)
        flows = incidence(edges[:, weights > 0], 30).T / np.sqrt(mass)[:, None]
        limit = reg * weights[weights > 0]
        dual = optimize.lsq_linear(flows, np.sqrt(mass) * y, (-limit, limit), "bvls", tol=1e-14)
        problem = tensors(y[:, None], edges, weights)
        x = solve(*problem, reg=reg, vertex_weight=torch.from_numpy(mass))[:, 0].numpy()
        energy = mass @ (x - y) ** 2 / 2 + reg * weights @ np.abs(x[edges[0]] - x[edges[1]])
        assert energy == pytest.approx(mass @ y**2 / 2 - dual.cost, rel=1e-8), seed


def energy(x, y, edges, weights, reg, norm=1, loss="quadratic", **_):
    x, y = x.double(), y.double()
    smooth_x, smooth_y = (0.95 * each + 0.05 / y.shape[1] for each in (x, y))
    fits = {
        "quadratic": (x - y).square() / 2,
        "linear": (y.amax(dim=1, keepdim=True) - y) * x,
        "kl": smooth_y * (smooth_y / smooth_x).log(),
    }
    return float(
        fits[loss].sum() + reg * (weights * (x[edges[0]] - x[edges[1]]).norm(norm, 1)).sum()
    )


@pytest.mark.parametrize("reg", [0.02, 1])
def test_balanced_splits_end_at_the_optimum_in_connected_parts(reg):
    y, edges, weights, _ = patches(0, count=20_000, noise=0.5)
    problem = y[:, :1].double(), edges, weights
    labels, values = ops.cut_pursuit_tv(*problem, reg=reg)
    optimum = energy(ops.pfdr(*problem, reg=reg, tolerance=1e-6), *problem, reg)
    assert energy(values[labels], *problem, reg) <= optimum * (1 + 1e-6)
    inside = edges[:, labels[edges[0]] == labels[edges[1]]]
    graph = coo_matrix((np.ones(inside.shape[1]), inside), (len(y), len(y)))
    assert np.array_equal(csgraph.connected_components(graph, directed=False)[1], labels)
    assert values[labels].mean() == pytest.approx(problem[0].mean())


def by_slsqp(loss, edges, weights, shape, bounds, simplex=False, lasso=0.0):
    """The least energy, as a smooth problem with a bound t on each absolute value."""
    size, channels = np.prod(shape), shape[1]
    terms = np.vstack([np.kron(incidence(edges, shape[0]), np.eye(channels)), np.eye(size)])
    prices = np.r_[weights.repeat(channels), np.broadcast_to(lasso, size)]
    terms, prices = terms[prices > 0], prices[prices > 0]
    above = np.block([[terms, np.eye(len(terms))], [-terms, np.eye(len(terms))]])
    sums = np.pad(np.kron(np.eye(shape[0]), np.ones(channels)), ((0, 0), (0, len(terms))))
    rules = [
        optimize.LinearConstraint(above, 0),
        *[optimize.LinearConstraint(sums, 1, 1)] * simplex,
    ]
    return optimize.minimize(
        lambda z: loss(z[:size].reshape(shape)) + prices @ z[size:],
        np.r_[np.full(size, 1 / channels), np.ones(len(terms))],
        method="SLSQP",
        bounds=[*bounds, *[(0, None)] * len(terms)],
        constraints=rules,
        options={"ftol": 1e-12, "maxiter": 500},
    ).fun


@both_solvers
@pytest.mark.parametrize("with_operator", [False, True])
def test_lasso_and_bounds_match_a_general_solver(solve, with_operator):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        edges, weights = random_graph(rng, 10, 16)
        matrix = rng.normal(size=(7, 10)) if with_operator else np.eye(10)
        y, lasso = 2 * rng.normal(size=(len(matrix), 1)), rng.random(10) / 2
        lower = rng.choice([-np.inf, -0.5, 0, 0.7], 10)
        upper = np.maximum(rng.choice([np.inf, 0.5, 1], 10), lower)
        terms = dict(zip(("lasso", "lower", "upper"), tensors(lasso, lower, upper), strict=True))
        terms["operator"] = torch.from_numpy(matrix) if with_operator else None
        x = solve(*tensors(y, edges, weights), reg=0.2, **terms).numpy()

        def loss(x, matrix=matrix, y=y):
            return ((matrix @ x - y) ** 2).sum() / 2

        least = by_slsqp(loss, edges, 0.2 * weights, (10, 1), zip(lower, upper), lasso=lasso)  # noqa: B905
        found = loss(x) + 0.2 * weights @ np.abs(x[edges[0]] - x[edges[1]]) + lasso @ np.abs(x)
        assert found[0] == pytest.approx(least, rel=1e-5), seed
        assert (lower <= x[:, 0]).all() and (x[:, 0] <= upper).all()


def test_a_uniform_lasso_and_box_shrink_and_clip_the_denoised_signal():
    y, *graph, _ = patches(0, count=1500, noise=0.3)
    plain = pursued(y - 1, *graph, reg=0.1, norm=1)
    found = pursued(y - 1, *graph, reg=0.1, norm=1, lasso=0.2, lower=-0.5, upper=0.7)
    assert_close(
        found, torch.nn.functional.softshrink(plain, 0.2).clamp(-0.5, 0.7), atol=3e-3, rtol=0
    )
    assert (found == 0).float().mean() > 0.25


@pytest.mark.parametrize("loss", ["quadratic", "linear", "kl"])
def test_pfdr_on_the_simplex_matches_a_general_solver(loss):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        problem = tensors(rng.dirichlet([0.4] * 3, 5), *random_graph(rng, 5, 7))
        x = by_pfdr(*problem, reg=0.1, loss=loss, simplex=True)

        def fit(x, problem=problem):
            return energy(torch.from_numpy(x), *problem, 0, loss=loss)

        edges, weights = problem[1].numpy(), 0.1 * problem[2].numpy()
        least = by_slsqp(fit, edges, weights, (5, 3), [(0, 1)] * 15, simplex=True)
        assert energy(x, *problem, 0.1, loss=loss) == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(
    "terms",
    [
        {"norm": 2},
        {"norm": 1},
        {"loss": "kl"},
        {"loss": "kl", "norm": 2},
        {"loss": "linear"},
        {"simplex": True},
    ],
    ids=str,
)
def test_vector_pursuit_comes_close_to_pfdr_on_all_vertices(terms):
    _, edges, weights, planted = patches(1, count=2000)
    noise = torch.randn(2000, 4, generator=torch.Generator().manual_seed(0))
    problem = (2 * torch.eye(4)[planted % 4] + noise).softmax(dim=1), edges, weights
    labels, values = ops.cut_pursuit_tv(*problem, reg=0.1, **terms)
    optimum = energy(ops.pfdr(*problem, reg=0.1, **terms), *problem, 0.1, **terms)
    assert energy(values[labels], *problem, 0.1, **terms) == pytest.approx(optimum, rel=3e-3)
    if "loss" in terms or "simplex" in terms:
        assert values.min() >= 0 and (values.sum(dim=1) - 1).abs().max() < 1e-6


@pytest.mark.parametrize("terms", [{"norm": 1}, {"norm": 2}, {"norm": 1, "lower": 0.5}], ids=str)
def test_paths_and_warm_starts_end_where_cold_starts_do(terms):
    *problem, planted = patches(2, count=1500, noise=0.4)
    regs = [0.1, 3, 0.02, 0.5]
    for reg, (labels, values) in zip(
        regs, ops.cut_pursuit_tv_path(*problem, regs=regs, **terms), strict=True
    ):
        starts = None, planted, torch.arange(1500)
        others = [pursued(*problem, reg=reg, start=start, **terms) for start in starts]
        energies = [energy(x, *problem, reg, **terms) for x in (values[labels], *others)]
        assert max(energies) <= min(energies) * (1.003 if terms["norm"] == 2 else 1.0001)


def test_a_good_start_needs_no_more_rounds():
    y, *graph, _ = patches(0, count=1500)
    labels, values = ops.cut_pursuit_tv(y, *graph, reg=0.3)
    warm, cold = (pursued(y, *graph, reg=0.3, iterations=1, start=s) for s in (labels, None))
    assert (warm - values[labels]).abs().mean() < (cold - values[labels]).abs().mean() / 5


def test_vertices_without_weight_take_their_neighbours_value():
    y, mass = STEP.clone(), torch.tensor([1.0, 0, 1, 1, 1, 0])
    y[mass == 0] = 99
    found = by_pursuit(y, *CHAIN, reg=0.2, vertex_weight=mass)
    assert_close(found, 0.1 + 0.8 * STEP, atol=1e-6, rtol=0)


def test_the_unit_and_offset_of_the_signal_change_nothing():
    y, *graph, _ = patches(0, count=1500)
    moved = pursued(1e-6 * y.double() + 50, *graph, reg=1e-7)
    assert_close((moved - 50) * 1e6, pursued(y.double(), *graph, reg=0.1), atol=2e-2, rtol=0)


@pytest.mark.parametrize(("reg", "offset"), [(1e-2, 0), (1e-4, 0), (1e-6, 0), (0.1, 1000)])
def test_a_step_is_recovered_from_few_measurements_however_weak_the_strength(reg, offset):
    x = offset + 1.0 + (torch.arange(100, dtype=torch.float64) >= 50)[:, None]
    operator = torch.randn(30, 100, dtype=x.dtype, generator=torch.Generator().manual_seed(0))
    chain = torch.stack([torch.arange(99), torch.arange(1, 100)]), torch.ones(99)
    assert_close(pursued(operator @ x, *chain, reg=reg, operator=operator), x, atol=reg, rtol=0)


@pytest.mark.parametrize(("channels", "far"), [(1, -1e9), (2, -1e6)])
def test_an_outlier_blurs_nothing_else(channels, far):
    y, *graph, _ = patches(0, count=3000, noise=0.3)
    y, found = y[:, :channels].double(), []
    for value in (-30, far):
        y[5] = value
        found.append(pursued(y, *graph, reg=0.1)[6:])
    assert (found[0] - found[1]).abs().mean() < 5e-3


def test_a_weight_of_any_size_only_ties_its_ends():
    y, edges, weights, _ = patches(0, count=300)
    found = [
        pursued(
            y[:, :1].double(),
            edges,
            weights.double().index_fill(0, torch.arange(99), tie),
            reg=0.1,
            start=torch.arange(300),
        )
        for tie in (1e4, 1e30)
    ]
    assert_close(*found)


def test_half_precision_gives_the_gradients_of_single():
    y, *graph, _ = patches(0, count=3000)
    found = []
    for dtype in (torch.float16, torch.float32):
        x = (y[:, :1] + 50).half().to(dtype).requires_grad_()
        (pursued(x, *graph, reg=2) * y[:, 1:]).sum().backward()
        found.append(x.grad.float())
    assert_close(*found, atol=0.02, rtol=0.02)


def test_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    edges = torch.from_numpy(random_graph(rng, 14, 25)[0])
    arrays = rng.normal(size=(14, 1)), rng.random(25) + 0.1, np.array(0.3), rng.random(14) + 0.5
    inputs = [each.requires_grad_() for each in tensors(*arrays)]

    def denoised(y, weights, reg, mass):
        return by_pursuit(y, edges, weights, reg=reg, vertex_weight=mass)

    assert 3 < len(denoised(*inputs).unique()) < 12
    assert torch.autograd.gradcheck(denoised, inputs)


def test_the_layer_learns_its_strength():
    y, edges, _, planted = patches(0, count=600, noise=0.4)
    clean, layer = torch.stack([planted // 3, planted % 3], dim=1), TotalVariation(2, reg=0.005)
    optimizer, losses = torch.optim.Adam(layer.parameters(), lr=0.3), []
    for _ in range(15):
        optimizer.zero_grad()
        losses.append((layer(y, edges) - clean).square().mean())
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < losses[0] / 3
