"""l0 cut pursuit on 500,000 aerial points, against pycut-pursuit.

The peer needs NumPy 1, and so an environment of its own:
python -m venv peer && peer/bin/pip install 'numpy<2' pycut-pursuit
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import torch
from common import THREADS, ahn3_points, parser, seconds

from geolearn import ops

REG, MIN_SIZE, LINKS, SHAPE_NEIGHBOURS = 0.03, 10, 10, 25
PEER = """
import sys, time
import numpy as np
from pycut_pursuit.cp_d0_dist import cp_d0_dist

problem, result, min_size, threads = sys.argv[1:]
x, edges, weights = (np.load(problem)[name] for name in ("x", "edges", "weights"))
first = np.searchsorted(edges[0], np.arange(len(x) + 1)).astype(np.uint32)
signal, heads = np.asfortranarray(x.T), edges[1].astype(np.uint32)
start = time.perf_counter()
labels = cp_d0_dist(
    len(signal), signal, first, heads, edge_weights=weights, min_comp_weight=int(min_size),
    verbose=False, max_num_threads=int(threads),
)[0]
np.savez(result, seconds=time.perf_counter() - start, labels=labels)
"""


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


def compare(name: str, tensors: tuple[torch.Tensor, ...], peer_python: str, folder: Path) -> None:
    x, edges, weights = (tensor.numpy() for tensor in tensors)
    weights = REG * weights
    problem, result = folder / "problem.npz", folder / "result.npz"
    np.savez(problem, x=x, edges=edges, weights=weights)

    def ours() -> np.ndarray:
        return ops.cut_pursuit_l0(*tensors, reg=REG, min_size=MIN_SIZE)[0].numpy()

    def peer() -> float:
        settings = [str(MIN_SIZE), str(THREADS)]
        subprocess.run([peer_python, "-c", PEER, problem, result, *settings], check=True)
        return float(np.load(result)["seconds"])

    own, other = np.median([(seconds(ours), peer()) for _ in range(3)], axis=0)
    labels = ours(), np.load(result)["labels"]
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
    with tempfile.TemporaryDirectory() as folder:
        for name, tensors in problems(torch.from_numpy(ahn3_points(given.data, 500_000))).items():
            compare(name, tensors, given.peer_python, Path(folder))


if __name__ == "__main__":
    main()
