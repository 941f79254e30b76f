"""A mesh for each scan, from its Delaunay cells."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.data.module import Batch
from geolearn.data.surfaces.cell_batches import CellBatches
from geolearn.errors import UserError, require_positive
from geolearn.solvers.surfaces.cut import Surface, cut_surface, facet_costs
from geolearn.solvers.surfaces.features import CellFeatures
from geolearn.solvers.surfaces.neighbourhoods import neighbourhood
from geolearn.structures import Tetrahedra, WalkedCells
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.surface import SurfaceTask

# In spacings, the edge from which a cell counts as large; and the most that raises a cost.
_LARGE, _MOST_FACTOR = 10, 16
_CELLS_AT_ONCE = 150_000


class CellTask(SurfaceTask):
    """Learns how much of each Delaunay cell is inside, and takes the surface by a minimum cut.

    Args:
        smoothness: the cost of an unlikely triangle, in logits.
        volume_power: a cell weighs its volume to this power in the loss.
    """

    _needs = CellBatches, "layers", "dgnn"

    def __init__(
        self,
        model: nn.Module,
        optimizer: Optimizer | None = None,
        smoothness: float = 0.25,
        volume_power: float = 0.6,
    ) -> None:
        super().__init__(model, optimizer)
        require_positive(smoothness=smoothness or None, volume_power=volume_power or None)
        self.smoothness, self.volume_power = smoothness, volume_power

    def on_fit_start(self) -> None:
        super().on_fit_start()
        if self._batches.hops != (layers := len(self.model.layers)):
            raise UserError(f"The model has {layers} layers. Set data.batches.hops={layers}.")

    def loss(self, batch: Batch) -> Tensor:
        """The weighted mean of the Kullback-Leibler divergences, estimated from the seeds."""
        logits = self.model(*(batch[name] for name in ("cells", "facets", "neighbours", "sizes")))
        shares = torch.stack([batch["inside"], 1 - batch["inside"]], dim=1)
        losses = functional.kl_div(logits.log_softmax(dim=1), shares, reduction="none").sum(dim=1)
        weights = batch["volumes"] ** self.volume_power / batch["chances"]
        return (weights * losses).sum() / weights.sum()

    def surface(self, batch: Batch) -> Surface:
        walked = batch["scan"].structure
        weights = self.smoothness * facet_costs(walked.tetrahedra)
        weights *= _size_factors(walked.tetrahedra)
        return cut_surface(walked.tetrahedra, self.costs(walked), weights, walked.sensor_cells)

    def costs(self, walked: WalkedCells, block: int = _CELLS_AT_ONCE) -> np.ndarray:
        """[M]: the logit of outside less that of inside, whatever the `block`.

        One layer of a large scan would not fit in memory, so each block goes through the layers
        with the cells around it.
        """
        features, count = CellFeatures(walked), len(walked.tetrahedra)
        costs = np.empty(count, np.float32)
        for start in range(0, count, block):
            seeds = np.arange(start, min(start + block, count))
            *tables, sizes = neighbourhood(
                walked.tetrahedra.neighbours, seeds, len(self.model.layers)
            )
            cells, neighbours = map(torch.from_numpy, tables)
            inputs = *features(cells, cells[: len(neighbours)]), neighbours
            logits = self.model(*(own.to(self.device) for own in inputs), sizes)
            costs[seeds] = (logits[:, 1] - logits[:, 0]).float().cpu().numpy()
        return costs


def _size_factors(cells: Tetrahedra) -> np.ndarray:
    """[M, 4], of the facets' costs. Among large cells the network sees little of the surface.

    The lines of sight of a few outliers would otherwise hollow out a dense scan.
    """
    factors = np.square(cells.longest_edges / (_LARGE * cells.spacing)).clip(1, _MOST_FACTOR)
    return np.minimum(factors[:, None], factors[cells.neighbours])
