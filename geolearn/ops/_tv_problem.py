"""A total variation problem, checked and put in the units that native code works in."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self, TypedDict

import numpy as np
import torch
from torch import Tensor

from geolearn.ops import _arguments as arguments
from geolearn.ops._limits import require_plain
from geolearn.ops._native import total_variation as native

# Weights beyond these act as none and as infinite, and their products stay finite.
_LEAST, _MOST = 1e-100, 1e100
_SAMPLED = 20_000
_NONE = np.zeros(0)
# The terms that are one number, or one for each vertex.
BOUNDS = "lasso", "lower", "upper"


class TvTerms(TypedDict, total=False):
    """The keywords that state a problem; see `cut_pursuit_tv`."""

    norm: Literal[1, 2] | None
    vertex_weight: Tensor | None
    loss: Literal["quadratic", "linear", "kl"]
    simplex: bool
    smoothing: float
    operator: Tensor | None
    lasso: float | Tensor | None
    lower: float | Tensor | None
    upper: float | Tensor | None


class Terms(NamedTuple):
    """The same, as the registered ops take them."""

    norm: int | None = None
    vertex_weight: Tensor | None = None
    loss: str = "quadratic"
    simplex: bool = False
    smoothing: float = 0.05
    operator: Tensor | None = None
    lasso: Tensor | None = None
    lower: Tensor | None = None
    upper: Tensor | None = None

    @classmethod
    def of(cls, keywords: TvTerms) -> Self:
        given: dict[str, Any] = dict(keywords)
        if unknown := given.keys() - set(cls._fields):
            raise TypeError(
                f"unexpected keyword {unknown.pop()!r}; terms are {', '.join(cls._fields)}"
            )
        for name in BOUNDS:
            if isinstance(given.get(name), Tensor):
                require_plain(given[name], name, may_be_number=True)
            if given.get(name) is not None:
                given[name] = torch.as_tensor(given[name], dtype=torch.float64)
        return cls(**given)

    @property
    def on_simplex(self) -> bool:
        return self.simplex or self.loss != "quadratic"

    @property
    def bounded(self) -> bool:
        return any(term is not None for term in (self.lasso, self.lower, self.upper))

    def vertices(self, y: Tensor) -> int:
        return y.shape[0] if self.operator is None else self.operator.shape[-1]


TERMS_SCHEMA = (
    "int? norm, Tensor? vertex_weight, str loss, bool simplex, float smoothing, Tensor? operator,"
    " Tensor? lasso, Tensor? lower, Tensor? upper"
)


@dataclass(frozen=True)
class Problem:
    """One that does not fall apart by channel. Values are `origin + unit * x` for native x."""

    terms: Terms
    edges: np.ndarray
    weights: np.ndarray
    y: np.ndarray
    mass: np.ndarray
    columns: np.ndarray
    bounds: tuple[np.ndarray, np.ndarray, np.ndarray]
    origin: Any = 0.0
    unit: float = 1.0

    def native(self, least_reg: float) -> Any:
        terms, y, mass, weights = self.terms, self.y, self.mass, self.weights
        if terms.operator is None and not (terms.bounded or terms.on_simplex) and y.size:
            # No such edge is ever cut, and a far heavier one would drown the signal in rounding.
            rigid = (float(np.ptp(y)) + 1) * y.shape[1] * float(mass.sum()) * self.unit
            weights = weights.clip(max=rigid / max(least_reg, _LEAST))
        offset = constant = 0.0
        if terms.loss == "kl":
            offset = terms.smoothing / y.shape[1] / (1 - terms.smoothing)
            constant = _dot(mass, (y * np.log(y)).sum(axis=1) - np.log1p(-terms.smoothing))
        elif terms.loss == "linear":
            # The energy then counts from zero, and a share of it means something.
            constant = _dot(mass, y.max(axis=1))
        loss = terms.loss if terms.operator is None else "operator"
        euclidean = (terms.norm or (1 if terms.on_simplex else 2)) == 2
        arrays = self.edges, weights, y, mass, self.columns, *self.bounds
        return native.problem(loss, terms.on_simplex, euclidean, offset, constant, *arrays)

    def strengths(self, regs: list[float]) -> np.ndarray:
        return np.array([min(reg / self.unit, _MOST) for reg in regs])

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.origin + self.unit * x


def problems_of(y: Tensor, edge_index: Tensor, edge_weight: Tensor, terms: Terms) -> list[Problem]:
    """One for each channel if they do not bear on each other, and else one in all."""
    signal = arguments.signal_array(y, "y")
    _check_terms(signal, terms)
    count = terms.vertices(y)
    edges = arguments.edge_array(edge_index, edge_weight, count)
    weights = arguments.host_array(edge_weight, torch.float64).clip(max=_MOST)
    mass = arguments.mass_array(terms.vertex_weight, count)
    columns = np.zeros((0, 0))
    if terms.operator is not None:
        columns = arguments.signal_array(terms.operator.T, "operator", largest=1e30)
    if terms.loss == "kl":
        signal = arguments.probability_array(signal, "y", terms.smoothing)
    whole = Problem(terms, edges, weights, signal, mass, columns, _bounds(terms, count))
    if terms.on_simplex:
        arguments.require_within(y, -1e6, 1e6, "y must lie within 1e6 of the simplex")
        return [whole]
    channels = np.hsplit(signal, signal.shape[1]) if terms.norm == 1 else [signal]
    return [_in_own_units(replace(whole, y=own)) for own in channels]


def _check_terms(y: np.ndarray, terms: Terms) -> None:
    if terms.norm not in (None, 1, 2):
        raise ValueError(f"norm must be 1 or 2, not {terms.norm}")
    if terms.loss not in ("quadratic", "linear", "kl"):
        raise ValueError(f"loss must be quadratic, linear or kl, not {terms.loss!r}")
    if not y.shape[1]:
        raise ValueError("y must have at least one channel")
    if terms.operator is None and not terms.bounded:
        return
    if terms.on_simplex or (y.shape[1] > 1 and terms.norm != 1):
        raise ValueError(
            "operator, lasso, lower and upper need one channel or norm=1, off the simplex"
        )
    if (operator := terms.operator) is not None:
        if operator.ndim != 2 or len(operator) != len(y):
            raise ValueError(f"operator must be [{len(y)}, N], not {list(operator.shape)}")
        if terms.vertex_weight is not None:
            raise ValueError("vertex_weight does not go with an operator: scale its rows and y")


def _bounds(terms: Terms, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if not terms.bounded:
        return _NONE, _NONE, _NONE

    def each(name: str, default: float, low: float, high: float, what: str) -> np.ndarray:
        given = getattr(terms, name)
        if given is None:
            return np.full(count, default)
        if given.shape not in ((), (count,)):
            raise ValueError(f"{name} must be a number or [{count}], not {list(given.shape)}")
        arguments.require_within(given, low, high, f"{name} must be {what}")
        return arguments.host_array(given.expand(count), torch.float64)

    lower = each("lower", -np.inf, -np.inf, _MOST, "a number or minus infinity")
    upper = each("upper", np.inf, -_MOST, np.inf, "a number or infinity")
    if (lower > upper).any():
        raise ValueError("lower must not be above upper")
    return each("lasso", 0.0, 0, _MOST, "finite and not negative"), lower, upper


def _in_own_units(problem: Problem) -> Problem:
    """Such that values lie about 1 apart, which the solvers' tolerances count on."""
    if not problem.y.size or not problem.mass.size:
        return problem
    measure = _signal_scale if problem.terms.operator is None else _source_scale
    origin, y, unit = measure(problem)
    # A power of two, so that a value on a bound comes back exactly on it.
    unit = 2.0 ** round(np.log2(unit)) if unit > _LEAST else 1.0
    lasso, lower, upper = (bound / unit for bound in problem.bounds)
    return replace(problem, y=y / unit, bounds=(lasso, lower, upper), origin=origin, unit=unit)


def _signal_scale(problem: Problem) -> tuple[Any, np.ndarray, float]:
    """An origin, `y` from there, and a spread. Outliers and a few large steps have no say."""
    y, edges = problem.y, problem.edges
    sample = y[:: len(y) // _SAMPLED * 2 + 1]
    middle = np.median(sample, axis=0)
    tails, heads = y[edges[:, :: edges.shape[1] // _SAMPLED * 2 + 1]]
    spreads = [
        factor * np.quantile(np.abs(own).sum(axis=1), 0.9)
        for factor, own in ((1, sample - middle), (10, tails - heads))
        if len(own)
    ]
    unit = min(filter(None, spreads), default=0) or np.abs(y - middle).sum(axis=1).mean()
    # The lasso draws towards zero, which must stay where it is.
    origin = 0.0 if problem.terms.bounded else middle
    return origin, y - origin, unit


def _source_scale(problem: Problem) -> tuple[Any, np.ndarray, float]:
    """From the best constant, the largest value after one exact step of descent."""
    columns = problem.columns
    origin, y, ones = 0.0, problem.y[:, 0], columns.sum(axis=0)
    if not problem.terms.bounded and _dot(ones, ones) > 1e-12 * _dot(columns, columns):
        origin = _dot(ones, y) / _dot(ones, ones)
        y = y - origin * ones
    slope = np.einsum("nm,m->n", columns, y)
    image = np.einsum("n,nm->m", slope / max(np.abs(slope).max(), _LEAST), columns)
    return origin, y[:, None], _dot(image, y) / max(_dot(image, image), _LEAST)


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """Without BLAS, whose threads would go on spinning and take a core from the solver."""
    return float(np.einsum("i,i->", a.ravel(), b.ravel()))
