"""l0 cut pursuit on 500,000 aerial points, against pycut-pursuit; see `graph_problems`."""

import numpy as np
import torch
from common import THREADS, ahn3_points, parser
from graph_problems import LINKS, SHAPE_NEIGHBOURS, race

from geolearn import ops

REG, MIN_SIZE = 0.03, 10
PEER = f"cp_d0_dist(len(y), y, *graph, min_comp_weight={MIN_SIZE}, **shared)"


def problems(points: torch.Tensor) -> dict[str, tuple[torch.Tensor, ...]]:
    """Signals of seven features, on the graph of the ten nearest neighbours."""
    neighbours, distances = ops.knn(points, SHAPE_NEIGHBOURS)
    features = ops.geometric_features(points, neighbours)
    edges, lengths = ops.knn_edges(neighbours[:, :LINKS], distances[:, :LINKS])
    shape_and_position = torch.cat([features[:, :4], 0.02 * points], dim=1)
    by_length = 1 / (1 + lengths / lengths.mean())
    return {
        "shape and position, weights by length": (shape_and_position, edges, by_length),
        "shape and position, unit weights": (shape_and_position, edges, torch.ones_like(lengths)),
        "shape and normal, weights by length": (features[:, :7].contiguous(), edges, by_length),
    }


def energy(x: np.ndarray, edges: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> float:
    labels = np.unique(labels, return_inverse=True)[1]
    means = np.stack([np.bincount(labels, column) / np.bincount(labels) for column in x.T], axis=1)
    cut = labels[edges[0]] != labels[edges[1]]
    return ((x - means[labels]) ** 2).sum() + weights[cut].sum(dtype=np.float64)


def compare(name: str, tensors: tuple[torch.Tensor, ...], peer_python: str) -> None:
    x, edges, weights = (tensor.numpy() for tensor in tensors)
    weights = REG * weights

    def ours() -> np.ndarray:
        return ops.cut_pursuit_l0(*tensors, reg=REG, min_size=MIN_SIZE)[0].numpy()

    own, other, solutions = race(ours, peer_python, PEER, *tensors[:2], REG * tensors[2])
    labels = ours(), solutions[0][0].numpy()
    reached, to_beat = (energy(x, edges, weights, each) for each in labels)
    print(
        f"{name}: geolearn {own:.2f} s, peer {other:.2f} s, {other / own:.2f} times as fast; "
        f"energy {reached:.0f} against {to_beat:.0f} ({reached / to_beat - 1:+.1%}); "
        f"parts {labels[0].max() + 1} against {labels[1].max() + 1}"
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--peer-python", required=True, help="a Python with pycut-pursuit")
    given = arguments.parse_args()
    torch.set_num_threads(THREADS)
    for name, tensors in problems(torch.from_numpy(ahn3_points(given.data, 500_000))).items():
        compare(name, tensors, given.peer_python)


if __name__ == "__main__":
    main()
