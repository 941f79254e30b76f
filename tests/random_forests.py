"""A forest of two trees over three features, written out."""

import torch

from geolearn.ops import Forest


def small_forest():
    return Forest(
        roots=torch.tensor([0, 3]),
        feature=torch.tensor([2, -1, -1, 0, -1, 1, -1, -1], dtype=torch.int32),
        threshold=torch.tensor([0.5, 0, 0, 0.3, 0, 0.7, 0, 0]),
        child=torch.tensor([1, 0, 2, 1, 1, 3, 2, 0], dtype=torch.int32),
        mixtures=torch.tensor([[0.25, 0.75]], dtype=torch.float64),
    )
