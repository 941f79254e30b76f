"""Small graphs with signals on them."""

import torch

from geolearn import ops

STEP = torch.tensor([0.0, 0, 0, 1, 1, 1], dtype=torch.float64)[:, None]
CHAIN = torch.stack([torch.arange(5), torch.arange(1, 6)]), torch.ones(5)


def random_graph(rng, count, edges):
    """With loops, repeated edges, weights of zero and often several components."""
    return rng.integers(0, count, (2, edges)), rng.integers(0, 4, edges).astype(float)


def tensors(*arrays):
    return tuple(map(torch.from_numpy, arrays))


def patches(seed, count=6000, noise=0.1):
    """A noisy signal that is constant on nine squares, its graph, and each vertex's square."""
    generator = torch.Generator().manual_seed(seed)
    points = torch.rand(count, 3, generator=generator) * torch.tensor([3, 3, 0])
    square = points[:, :2].floor()
    x = square + noise * torch.randn(count, 2, generator=generator)
    edges, _ = ops.knn_edges(*ops.knn(points, 8))
    return x, edges, torch.ones(edges.shape[1]), (square @ torch.tensor([3.0, 1])).long()
