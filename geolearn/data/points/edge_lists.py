"""A graph laid out for cutting subgraphs from it."""

import numpy as np

from geolearn.solvers.points.groups import grouped, ranges


class EdgeLists:
    """Directed `edges` [2, E] among `count` nodes with their `features` [E, C], by first end."""

    def __init__(self, edges: np.ndarray, features: np.ndarray, count: int) -> None:
        order, self._starts = grouped(edges[0], count)
        self.edges, self.features = edges[:, order], features[order]

    def neighbours(self, nodes: np.ndarray) -> np.ndarray:
        return self.edges[1, self._leaving(nodes)]

    def among(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edges [2, e] among `nodes`, numbered by position in it, and their features."""
        position = np.full(len(self._starts) - 1, -1)
        position[nodes] = np.arange(len(nodes))
        leaving = self._leaving(nodes)
        inside = leaving[position[self.edges[1, leaving]] >= 0]
        return position[self.edges[:, inside]], self.features[inside]

    def _leaving(self, nodes: np.ndarray) -> np.ndarray:
        return ranges(self._starts[nodes], self._starts[nodes + 1] - self._starts[nodes])
