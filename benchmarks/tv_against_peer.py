"""Scalar and simplex total variation against pycut-pursuit; see `graph_problems` for its setup."""

from functools import partial

import numpy as np
import torch
from common import THREADS, parser
from graph_problems import SMOOTHING, race, street_probabilities, tv_energy, verticality
from scipy.sparse import coo_matrix, csgraph

from geolearn import ops


def largest_component(y: torch.Tensor, edges: torch.Tensor, weights: torch.Tensor) -> tuple:
    """The peer starts from one part even where the graph has several, which would cost it."""
    graph = coo_matrix((weights, edges), (len(y), len(y)))
    components = torch.from_numpy(csgraph.connected_components(graph, directed=False)[1])
    kept = components == components.bincount().argmax()
    inside = kept[edges[0]]
    return y[kept], (kept.cumsum(0) - 1)[edges[:, inside]], weights[inside]


def compare(name: str, python: str, call: str, problem: tuple, reg: float, **terms: str) -> None:
    y, edges, weights = problem
    ours = partial(ops.cut_pursuit_tv, *problem, reg=reg, **terms)
    own, other, of_peer = race(ours, python, call, y, edges, reg * weights)
    # The peer's result varies from run to run, and its best counts.
    solutions = ours(), *of_peer
    reached, *others = (tv_energy(v[labels], *problem, reg, **terms) for labels, v in solutions)
    to_beat = np.nanmin(others)
    print(
        f"{name}, {len(y):,} vertices, reg={reg}: geolearn {own:.2f} s, peer {other:.2f} s, "
        f"{other / own:.1f} times as fast; objective {reached:.3f} against {to_beat:.3f} "
        f"({reached / to_beat - 1:+.5%})"
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--peer-python", required=True, help="a Python with pycut-pursuit")
    given = arguments.parse_args()
    torch.set_num_threads(THREADS)
    scalar = "cp_d1_ql1b(y[0], np.ones(1, y.dtype), *graph, **shared)"
    compare("verticality", given.peer_python, scalar, verticality(given.data, 500_000), 0.05)
    simplex = f"cp_d1_lsx({SMOOTHING}, y, *graph, **shared)"
    street = largest_component(*street_probabilities(given.data))
    for reg in (0.5, 0.25):
        compare("street classes", given.peer_python, simplex, street, reg, loss="kl")


if __name__ == "__main__":
    main()
