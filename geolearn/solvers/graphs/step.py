"""Steps that treat the points of a cloud and the pixels of a raster alike, as a graph."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from geolearn import ops
from geolearn.errors import require_positive
from geolearn.solvers.step import Step
from geolearn.structures import PointCloud, Raster


@dataclass(frozen=True, kw_only=True)
class GraphStep(Step):
    """Replaces all attributes of a cloud, or all bands of a raster. A gap in any is one in all.

    Attributes:
        neighbours: nearest points that each one is linked to.
        diagonals: whether pixels are also linked across corners, which spares outlines a bias
            towards the axes.
    """

    neighbours: int = 10
    diagonals: bool = True

    def __post_init__(self) -> None:
        require_positive(neighbours=self.neighbours)

    def __call__(self, structure: PointCloud | Raster) -> PointCloud | Raster:
        given = structure.bands if isinstance(structure, Raster) else structure.attributes
        if not given or (
            isinstance(structure, PointCloud) and any(v.ndim > 1 for v in given.values())
        ):
            raise ValueError("the cloud must have attributes, each with one value per point")
        values = np.stack(list(given.values()), axis=-1, dtype=np.float32)
        known = self.known(values)
        where = known if isinstance(structure, Raster) else structure.offsets[known]
        values[known] = self.at(where, values[known])
        values[~known] = np.nan
        solved = dict(zip(given, np.moveaxis(values, -1, 0), strict=True))
        if isinstance(structure, Raster):
            return replace(structure, bands=solved)
        return replace(structure, attributes=solved)

    def known(self, values: np.ndarray) -> np.ndarray:
        """bool [...], which of `values` [..., D] are no gaps."""
        return np.asarray(np.isfinite(values).all(axis=-1))

    def at(self, where: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The result for `values` [N, D], at points [N, 3] or at the N true pixels of [H, W]."""
        if not len(values):
            return values
        return self.solve(torch.from_numpy(values), *self.links(where)).numpy()

    def links(self, where: np.ndarray) -> tuple[Tensor, Tensor]:
        """The edges and weights that `at` solves on."""
        if where.dtype == bool:
            return pixel_links(where, self.diagonals)
        return point_links(torch.from_numpy(where), self.neighbours)

    @abstractmethod
    def solve(self, values: Tensor, edges: Tensor, weights: Tensor) -> Tensor:
        """[N, D] from [N, D]."""


def point_links(points: Tensor, neighbours: int) -> tuple[Tensor, Tensor]:
    """Edges [2, E] to the nearest neighbours, with weights of one."""
    edges, lengths = ops.knn_edges(*ops.knn(points, neighbours))
    return edges, torch.ones_like(lengths)


def pixel_links(known: np.ndarray, diagonals: bool) -> tuple[Tensor, Tensor]:
    """Edges [2, E] among the `known` [H, W] pixels, which weigh one over their length."""
    height, width = known.shape
    numbers = np.full((height + 1, width + 2), -1, np.int32)
    own = numbers[:height, 1:-1]
    own[known] = np.arange(np.count_nonzero(known))
    steps = np.array([(0, 1), (1, 0), (1, -1), (1, 1)][: 4 if diagonals else 2])
    heads = np.stack([numbers[r : r + height, 1 + c : 1 + c + width][known] for r, c in steps], 1)
    tails, kinds = np.nonzero(heads >= 0)
    edges = np.stack([tails, heads[tails, kinds]], dtype=np.int32)
    weights = (1 / np.hypot(*steps.T)).astype(np.float32)[kinds]
    return torch.from_numpy(edges), torch.from_numpy(weights)
