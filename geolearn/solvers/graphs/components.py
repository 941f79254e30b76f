"""The connected parts of a graph."""

import numpy as np
from scipy.sparse import coo_array, csgraph


def components(count: int, first: np.ndarray, second: np.ndarray) -> tuple[int, np.ndarray]:
    """How many parts the edges from `first` to `second` [E] make of `count` vertices, and the
    part of each, int32 [count]."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return csgraph.connected_components(graph, directed=False)
