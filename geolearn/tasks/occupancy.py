"""A mesh for each scan, from which places are inside."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.data.module import Batch
from geolearn.data.surfaces.query_batches import QueryBatches
from geolearn.errors import require_positive, require_share
from geolearn.solvers.surfaces.cut import Surface
from geolearn.solvers.surfaces.meshes import level_surface
from geolearn.structures import Mesh
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.surface import SurfaceTask

_QUERIES_AT_ONCE = 16_384


class OccupancyTask(SurfaceTask):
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
