"""Neighbours and geometric features of a million points, against pgeof."""

import os

import numpy as np
import pgeof
import torch
from common import THREADS, ahn3_points, parser, seconds

from geolearn import ops


def ours(points: np.ndarray, k: int) -> np.ndarray:
    tensor = torch.from_numpy(points)
    return ops.geometric_features(tensor, ops.knn(tensor, k)[0]).numpy()


def peer(points: np.ndarray, k: int) -> np.ndarray:
    # pgeof counts the point among its own neighbours.
    neighbours, _ = pgeof.knn_search(points, points, k + 1)
    starts = np.arange(len(points) + 1, dtype=np.uint32) * (k + 1)
    return pgeof.compute_features(points, neighbours.ravel(), starts)


def main() -> None:
    points = ahn3_points(parser(__doc__).parse_args().data, 1_000_000)
    # pgeof takes every core that it may.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])
    torch.set_num_threads(THREADS)
    for k in (10, 25, 45):
        times = [[seconds(lambda f=f, k=k: f(points, k)) for f in (ours, peer)] for _ in range(3)]
        own, other = np.median(times, axis=0)
        gap = np.median(abs(ours(points, k) - peer(points, k))[:, :4].max(axis=1))
        print(
            f"k={k}: geolearn {own:.2f} s, pgeof {other:.2f} s, {other / own:.2f} times as fast; "
            f"median difference {gap:.1e}"
        )


if __name__ == "__main__":
    main()
