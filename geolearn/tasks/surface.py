"""A mesh for each scan: from labelled cells, or from occupancy."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.data.module import Batch, data_of
from geolearn.data.surfaces.cell_batches import CellBatches
from geolearn.data.surfaces.query_batches import QueryBatches
from geolearn.errors import UserError, require_positive, require_share
from geolearn.solvers.surfaces.cut import Surface, cut_surface, facet_costs
from geolearn.solvers.surfaces.features import CellFeatures
from geolearn.solvers.surfaces.meshes import level_surface
from geolearn.solvers.surfaces.metrics import mesh_scores, volume_iou
from geolearn.solvers.surfaces.neighbourhoods import neighbourhood
from geolearn.structures import Mesh, Tetrahedra, WalkedCells
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.task import Task

# In spacings, the edge from which a cell counts as large; and the most that raises a cost.
_LARGE, _MOST_FACTOR = 10, 16
_CELLS_AT_ONCE, _QUERIES_AT_ONCE = 150_000, 16_384


class _SurfaceTask(Task):
    """Scores are means over the meshes. `test_step` gives each surface with its own."""

    monitor = "volume_iou"
    model: Any
    # The batches that it takes, an attribute that its model has, and an experiment with both.
    _needs: ClassVar[tuple[type, str, str]]

    def __init__(self, model: nn.Module, optimizer: Optimizer | None) -> None:
        if not hasattr(model, self._needs[1]):
            raise ValueError(f"it needs a model like that of experiment={self._needs[2]}")
        super().__init__(model, optimizer)
        self._scored: list[dict[str, Any]] = []

    @abstractmethod
    def loss(self, batch: Batch) -> Tensor: ...

    @abstractmethod
    def surface(self, batch: Batch) -> Surface: ...

    def on_fit_start(self) -> None:
        if not isinstance(self._batches, self._needs[0]):
            raise UserError(f"This task needs other batches. Set experiment={self._needs[2]}.")

    @property
    def _batches(self) -> Any:
        return getattr(data_of(self.trainer), "batches", None)

    def training_step(self, batch: Batch) -> Tensor:
        loss = self.loss(batch)
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=1)
        return loss

    def on_validation_start(self) -> None:
        self._scored = []

    def on_test_start(self) -> None:
        self._scored = []

    def validation_step(self, batch: Batch) -> None:
        self._scored.append(
            {self.monitor: volume_iou(self.predict_step(batch), batch["scan"].truth)}
        )

    def test_step(self, batch: Batch) -> dict[str, Any]:
        mesh, repaired = self.surface(batch)
        self._scored.append(mesh_scores(mesh, batch["scan"].truth) | {"repaired_edges": repaired})
        return {"mesh": mesh, "scores": self._scored[-1]}

    def predict_step(self, batch: Batch) -> Mesh:
        return self.surface(batch).mesh

    def scores(self) -> dict[str, Any]:
        known = {
            name: [own[name] for own in self._scored if own[name] is not None]
            for name in (self._scored[0] if self._scored else ())
        }
        return {name: float(np.mean(values)) if values else None for name, values in known.items()}


class CellTask(_SurfaceTask):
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


class OccupancyTask(_SurfaceTask):
    """Learns which places are inside, and takes the surface by marching cubes.

    Args:
        threshold: the probability of inside at which the surface lies.
        resolution: places along each side of the cube around the scan.
    """

    _needs = QueryBatches, "encode", "occupancy"

    def __init__(
        self,
        model: nn.Module,
        optimizer: Optimizer | None = None,
        threshold: float = 0.45,
        resolution: int = 80,
    ) -> None:
        super().__init__(model, optimizer)
        require_share(threshold=threshold)
        require_positive(threshold=threshold)
        if resolution < 4:
            raise ValueError(f"resolution must be at least 4, not {resolution}")
        self.threshold, self.resolution = threshold, resolution

    def loss(self, batch: Batch) -> Tensor:
        logits = self.model(batch["clouds"], batch["queries"])
        return functional.binary_cross_entropy_with_logits(logits, batch["inside"])

    def surface(self, batch: Batch) -> Surface:
        volume, (centre, scale) = self.model.encode(batch["clouds"]), batch["cube"]
        side = torch.linspace(-1, 1, self.resolution, device=self.device)
        places = torch.cartesian_prod(side, side, side).split(_QUERIES_AT_ONCE)
        logits = torch.cat([self.model.decode(volume, own[None])[0] for own in places])
        field = logits.float().cpu().numpy() - np.log(self.threshold / (1 - self.threshold))
        mesh = level_surface(field.reshape([self.resolution] * 3))
        in_cube = mesh.vertices * (2 / (self.resolution - 1)) - 1
        return Surface(Mesh(np.array(centre) + scale * in_cube, mesh.faces))


def _size_factors(cells: Tetrahedra) -> np.ndarray:
    """[M, 4], of the facets' costs. Among large cells the network sees little of the surface.

    The lines of sight of a few outliers would otherwise hollow out a dense scan.
    """
    factors = np.square(cells.longest_edges / (_LARGE * cells.spacing)).clip(1, _MOST_FACTOR)
    return np.minimum(factors[:, None], factors[cells.neighbours])
