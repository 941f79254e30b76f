"""What the lines of sight tell of each cell and facet."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from geolearn.ops.tetrahedra import cell_features, walk_sightlines
from geolearn.solvers.step import Step
from geolearn.structures import Tetrahedra, WalkedCells

_COSINES = slice(1, 3)
# In spacings: shorter lengths count as they are, and longer ones by their logarithm.
_KNEE = 0.25
# In deviations: the largest cells of a dense scan then look like those seen in training.
_FARTHEST = 5
_CELLS_FOR_MOMENTS = 200_000


@dataclass(frozen=True, kw_only=True)
class WalkSightlines(Step):
    """`Tetrahedra` to `WalkedCells`."""

    def __call__(self, structure: Tetrahedra) -> WalkedCells:
        walks = walk_sightlines(*sight_tensors(structure))
        return WalkedCells(structure, *(table.numpy() for table in walks))


def sight_tensors(own: Tetrahedra) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
    """The first arguments of the ops that walk."""
    tensor = torch.from_numpy
    linked = tensor(own.corners), tensor(own.cells), tensor(own.neighbours)
    return *linked, tensor(own.sighted), tensor(own.sensors)


class CellFeatures:
    """The 28 features of a scan's cells and the 20 of its facets, worked out when asked for."""

    def __init__(self, walked: WalkedCells) -> None:
        own = self._tetrahedra = walked.tetrahedra
        first_sight = np.searchsorted(own.sighted, np.arange(len(own.points) + 1)).astype(np.int32)
        self._tables = [*sight_tensors(own)[:3], *map(torch.from_numpy, (own.shapes, first_sight))]
        self._walks = list(map(torch.from_numpy, (walked.places, walked.distances, walked.passing)))
        self._moments: list[tuple[Tensor, Tensor]] = []

    def raw(self, cells: Tensor, receivers: Tensor, unit: float = 1.0) -> tuple[Tensor, Tensor]:
        """[C, 28] for `cells` [C], and [R, 4, 20] for the facets of `receivers` [R].

        Each facet is described from its other side, as the neighbour that sends through it sees it.
        """
        own, rows = self._tetrahedra, receivers.numpy()
        facets = torch.from_numpy(4 * own.neighbours[rows].astype(np.int64) + own.mirror[rows])
        points, vertices, neighbours, shapes, first_sight = self._tables
        of_cells, of_facets = cell_features(
            points,
            vertices,
            neighbours,
            shapes,
            first_sight,
            self._walks,
            cells,
            facets.ravel(),
            unit,
        )
        return of_cells, of_facets.unflatten(0, (len(rows), 4))

    def __call__(self, cells: Tensor, receivers: Tensor) -> tuple[Tensor, Tensor]:
        """The same as a network takes them: compressed, then standardised over this scan."""
        if not self._moments:
            count = len(self._tetrahedra)
            sample = torch.arange(0, count, count // _CELLS_FOR_MOMENTS + 1)
            self._moments = [_moments(x) for x in self._compressed(sample, sample)]
        of_cells, of_facets = (
            x.sub_(mean).div_(deviation).clamp_(-_FARTHEST, _FARTHEST)
            for x, (mean, deviation) in zip(
                self._compressed(cells, receivers), self._moments, strict=True
            )
        )
        return of_cells, of_facets

    def _compressed(self, cells: Tensor, receivers: Tensor) -> tuple[Tensor, Tensor]:
        """Sizes span many decades, and the few largest would own each column's deviation."""
        of_cells, of_facets = self.raw(cells, receivers, _KNEE * self._tetrahedra.spacing)
        cosines = of_facets[..., _COSINES].clone()
        of_facets.clamp_(min=0).log1p_()[..., _COSINES] = cosines
        return of_cells.log1p_(), of_facets


def _moments(values: Tensor) -> tuple[Tensor, Tensor]:
    rows = values.flatten(0, -2)
    mean = rows.mean(dim=0)
    return mean, (rows - mean).square_().mean(dim=0).sqrt().clamp(min=0.05)
