"""Total variation on a graph, by cut pursuit and by proximal splitting."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import torch
from torch import Tensor

from geolearn.errors import require_positive, require_share
from geolearn.ops._arguments import host_array, require_strength
from geolearn.ops._library import register, unknown_size
from geolearn.ops._limits import MOST_ITERATIONS, require_plain
from geolearn.ops._native import total_variation as native
from geolearn.ops._stopping import stoppable
from geolearn.ops._tv_problem import BOUNDS, TERMS_SCHEMA, Problem, Terms, TvTerms, problems_of


def cut_pursuit_tv(
    y: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    *,
    reg: float | Tensor,
    start: Tensor | None = None,
    iterations: int = 100,
    tolerance: float | None = None,
    **terms: Unpack[TvTerms],
) -> tuple[Tensor, Tensor]:
    """Minimise `½ sum ‖y - value‖² + reg * sum w‖difference‖` over the values of the vertices.

    For one channel and no terms but `vertex_weight`, the values carry gradients to `y`,
    `edge_weight`, `reg` and `vertex_weight`.

    Args:
        y: [N, D], the signal.
        edge_index: [2, E], each undirected edge once.
        edge_weight: [E], not negative. An edge of weight zero connects nothing.
        reg: the strength; higher gives fewer parts.
        start: [N], the parts of a similar problem's solution, to start from.
        iterations: most rounds of splitting and merging.
        tolerance: stop after a round that lowers the energy by less than this share. By default
            1e-6 for one channel, and 1e-4 for channels that bear on each other.

    Keyword Args:
        norm: 2 or 1, of the differences. By default 2, and 1 on the simplex.
        vertex_weight: [N], of each vertex's loss. Where it is zero, the neighbours decide.
        simplex: keep each value's channels at or above 0, with a sum of 1.
        loss: `quadratic`; or on the simplex `linear`, `-⟨y, value⟩`, or `kl`, the Kullback-Leibler
            divergence of the value from `y`, whose rows are scaled to a sum of 1.
        smoothing: for `kl`, the share of the uniform distribution that is mixed into both.
        operator: [M, N]. The loss is then `½ ‖y - operator @ value‖²`, with `y` [M, D].
        lasso: a number or [N], which adds `sum lasso * |value|`.
        lower, upper: numbers or [N], which bound the values.

    Returns:
        Each vertex's part, int64 [N], and the parts' values [K, D]. Parts are connected, and
        numbered in the order of their first vertices.
    """
    require_plain(y, "y")
    if isinstance(reg, Tensor) and reg.numel() != 1:
        raise ValueError(f"reg must be one number, not {list(reg.shape)}")
    strength = reg.item() if isinstance(reg, Tensor) else reg
    settings: Any = {"start": start, "iterations": iterations, "tolerance": tolerance} | terms
    # In half precision, the values would no longer tell which of two neighbours is higher.
    signal = y.float() if y.dtype in (torch.float16, torch.bfloat16) else y
    ((labels, values),) = cut_pursuit_tv_path(
        signal, edge_index, edge_weight, regs=[strength], **settings
    )
    own = Terms.of(terms)
    plain = y.shape[1] == 1 and own.operator is None and not (own.on_simplex or own.bounded)
    inputs = signal, edge_weight, reg, own.vertex_weight
    if plain and torch.is_grad_enabled() and any(getattr(x, "requires_grad", 0) for x in inputs):
        again = _values_of_parts(labels, values[:, 0], edge_index, *inputs)[:, None]
        values = values + (again - again.detach())
    return labels, values.to(y.dtype)


def cut_pursuit_tv_path(
    y: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    *,
    regs: Sequence[float],
    start: Tensor | None = None,
    iterations: int = 100,
    tolerance: float | None = None,
    **terms: Unpack[TvTerms],
) -> list[tuple[Tensor, Tensor]]:
    """The result of `cut_pursuit_tv` for each of `regs`, in their order, without gradients.

    They are solved from the strongest down, each starting from the solution before it.
    """
    order = sorted(range(len(regs)), key=lambda index: -regs[index])
    falling = [float(regs[index]) for index in order]
    labels, values = torch.ops.geolearn.cut_pursuit_tv(
        y, edge_index, edge_weight, falling, start, iterations, tolerance, *Terms.of(terms)
    )
    counts = (labels.amax(dim=1) + 1).tolist() if labels.numel() else [0] * len(order)
    solutions = dict(zip(order, zip(labels, values.split(counts), strict=False), strict=True))
    return [solutions[index] for index in range(len(order))]


def pfdr(
    y: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    *,
    reg: float,
    iterations: int = 10_000,
    tolerance: float = 1e-4,
    relaxation: float | None = None,
    jump: float = 0.05,
    **terms: Unpack[TvTerms],
) -> Tensor:
    """Any problem of `cut_pursuit_tv`, by preconditioned forward-Douglas-Rachford splitting.

    It works on all vertices at once (Raguet, 2019), which suits solutions of many small parts.

    Args:
        iterations: the most. Nothing tells if they were too few: compare with twice as many.
        tolerance: stop once 20 iterations move the values by less than this share of their spread.
        relaxation: between 0 and 2. By default 1.8, and 1 with an operator.
        jump: the difference across an edge that the steps suit, as a share of the same spread.
            It changes the speed severalfold, and the best depends on the problem.

    Returns:
        [N, D], the value of each vertex.
    """
    settings = iterations, tolerance, relaxation, jump
    return torch.ops.geolearn.pfdr(y, edge_index, edge_weight, reg, *settings, *Terms.of(terms))


def _values_of_parts(
    labels: Tensor,
    values: Tensor,
    edge_index: Tensor,
    y: Tensor,
    edge_weight: Tensor,
    reg: float | Tensor,
    vertex_weight: Tensor | None,
) -> Tensor:
    """[K]. Small changes leave the parts and their order alone, and then this is the solution."""
    mass = torch.ones_like(y[:, 0]) if vertex_weight is None else vertex_weight.to(y)
    tails, heads = labels[edge_index.long()]
    pulls = reg * edge_weight.to(y) * (values[heads] - values[tails]).sign()
    zeros = y.new_zeros(len(values))
    sums = zeros.index_add(0, labels, mass * y[:, 0]).index_add(0, tails, pulls)
    masses = zeros.index_add(0, labels, mass)
    return sums.index_add(0, heads, -pulls) / masses.where(masses > 0, torch.inf)


def _path(
    y: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    regs: list[float],
    start: Tensor | None,
    iterations: int,
    tolerance: float | None,
    *terms: Any,
) -> tuple[Tensor, Tensor]:
    """Labels [R, N], and the values of one solution after another."""
    require_strength(*regs)
    require_positive(iterations=iterations)
    require_share(tolerance=tolerance or 0)
    problems = problems_of(y, edge_index, edge_weight, Terms(*terms))
    count = len(problems[0].mass)
    if start is not None and (start.shape != (count,) or start.is_floating_point()):
        raise ValueError(f"start must be integers [{count}], not {list(start.shape)}")
    first = np.zeros(count, np.int64) if start is None else host_array(start, torch.int64)
    if tolerance is None:
        tolerance = 1e-6 if problems[0].y.shape[1] == 1 else 1e-4

    labels, values = np.empty((len(problems), len(regs), count), np.int64), []
    for problem, own in zip(problems, labels, strict=True):
        built, limits = (
            problem.native(min(regs, default=0)),
            (min(iterations, MOST_ITERATIONS), tolerance),
        )
        found = stoppable(native.path, built, problem.strengths(regs), first, *limits, own)
        values.append(problem.values(found))
    both = (labels[0], values[0]) if len(values) == 1 else _side_by_side(problem, labels, values)
    return torch.from_numpy(both[0]).to(y.device), torch.from_numpy(both[1]).to(y)


def _side_by_side(
    problem: Problem, labels: np.ndarray, values: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """One path from those of D channels, with `labels` [D, R, N]."""
    common, rows = np.empty_like(labels[0]), [np.zeros((0, len(values)), np.int64)]
    starts = np.zeros(len(values), np.int64)
    for own, joint in zip(labels.transpose(1, 2, 0), common, strict=True):
        native.common_parts(problem.edges, problem.weights, np.ascontiguousarray(own), joint)
        rows.append(starts + own[np.unique(joint, return_index=True)[1]])
        starts = starts + own.max(axis=0, initial=-1) + 1
    picked = zip(values, np.concatenate(rows).T, strict=True)
    return common, np.concatenate([channel[index] for channel, index in picked], axis=1)


def _path_shapes(y: Tensor, *given: Any) -> tuple[Tensor, Tensor]:
    labels = y.new_empty((len(given[2]), Terms(*given[6:]).vertices(y)), dtype=torch.int64)
    return labels, y.new_empty((unknown_size(), y.shape[1]))


def _pfdr(
    y: Tensor,
    edge_index: Tensor,
    edge_weight: Tensor,
    reg: float,
    iterations: int,
    tolerance: float,
    relaxation: float | None,
    jump: float,
    *terms: Any,
) -> Tensor:
    require_strength(reg)
    require_positive(iterations=iterations, jump=jump)
    require_share(tolerance=tolerance)
    if relaxation is not None and not 0 < relaxation < 2:
        raise ValueError(f"relaxation must lie between 0 and 2, not {relaxation}")
    settings = min(iterations, MOST_ITERATIONS), tolerance, relaxation or 0, jump
    solved = []
    for problem in problems_of(y, edge_index, edge_weight, Terms(*terms)):
        x = np.empty((len(problem.mass), problem.y.shape[1]))
        stoppable(native.pfdr, problem.native(reg), problem.strengths([reg])[0], *settings, x)
        solved.append(problem.values(x))
    return torch.from_numpy(np.concatenate(solved, axis=1)).to(y)


def _pfdr_shapes(y: Tensor, *given: Any) -> Tensor:
    return y.new_empty((Terms(*given[7:]).vertices(y), y.shape[1]))


register(
    "cut_pursuit_tv(Tensor y, Tensor edge_index, Tensor edge_weight, float[] regs, Tensor? start,"
    f" int iterations, float? tolerance, {TERMS_SCHEMA}) -> (Tensor, Tensor)",
    _path,
    _path_shapes,
    numbers=BOUNDS,
)
register(
    "pfdr(Tensor y, Tensor edge_index, Tensor edge_weight, float reg, int iterations,"
    f" float tolerance, float? relaxation, float jump, {TERMS_SCHEMA}) -> Tensor",
    _pfdr,
    _pfdr_shapes,
    numbers=BOUNDS,
)
