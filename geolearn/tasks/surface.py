"""What the tasks that give a mesh for each scan share."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from torch import Tensor, nn

from geolearn.data.module import Batch, data_of
from geolearn.errors import UserError
from geolearn.solvers.surfaces.cut import Surface
from geolearn.solvers.surfaces.metrics import mesh_scores, volume_iou
from geolearn.structures import Mesh
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.task import Task


class SurfaceTask(Task):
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
        return self.log_loss(self.loss(batch))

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
