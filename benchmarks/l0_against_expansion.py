"""l0 cut pursuit against alpha-expansion over the centroids of k-means, on 500,000 points."""

import time

import torch
from common import THREADS, parser
from cut_pursuit_l0 import REG, energy
from graph_problems import shapes
from scipy.sparse import coo_matrix, csgraph
from sklearn.cluster import KMeans

from geolearn import ops

# As cut pursuit, it stops once a round saves little.
TOLERANCE = 0.005


def by_expansion(x: torch.Tensor, edges: torch.Tensor, weights: torch.Tensor, count: int):
    """Each connected set of one label is a part, which can only lower the energy."""
    centres = KMeans(count, random_state=0).fit(x[::10]).cluster_centers_
    centres, least = torch.from_numpy(centres).to(x), torch.inf
    while True:
        labels = ops.alpha_expansion(
            torch.cdist(x, centres) ** 2, edges, weights, reg=REG, iterations=2
        )
        sizes = labels.bincount(minlength=len(centres))
        centres = (torch.zeros_like(centres).index_add(0, labels, x) / sizes[:, None])[sizes > 0]
        reached = energy(x.numpy(), edges.numpy(), REG * weights.numpy(), labels.numpy())
        if reached > (1 - TOLERANCE) * least:
            break
        least = reached
    inside = labels[edges[0]] == labels[edges[1]]
    graph = coo_matrix((weights[inside], edges[:, inside]), (len(x), len(x)))
    return torch.from_numpy(csgraph.connected_components(graph, directed=False)[1])


def main() -> None:
    problem = shapes(parser(__doc__).parse_args().data, 500_000)
    torch.set_num_threads(THREADS)
    x, edges, weights = (each.numpy() for each in problem)
    solvers = {
        "cut pursuit": lambda: ops.cut_pursuit_l0(*problem, reg=REG)[0],
        "cut pursuit, 4 alternatives": lambda: ops.cut_pursuit_l0(
            *problem, reg=REG, alternatives=4
        )[0],
        "expansion, 10 labels": lambda: by_expansion(*problem, 10),
        "expansion, 20 labels": lambda: by_expansion(*problem, 20),
    }
    results = []
    for name, solve in solvers.items():
        start = time.perf_counter()
        labels = solve().numpy()
        results.append((time.perf_counter() - start, energy(x, edges, REG * weights, labels)))
        (took, reached), (own, lowest) = results[-1], results[0]
        print(
            f"{name}: {took:.1f} s, {took / own:.1f} times cut pursuit's; energy {reached:.0f} "
            f"({reached / lowest - 1:+.1%}); {labels.max() + 1} parts"
        )


if __name__ == "__main__":
    main()
