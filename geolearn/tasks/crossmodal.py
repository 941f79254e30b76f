"""Pre-training without labels: the sensors must agree on each cell of the ground."""

from typing import Any, NamedTuple

import numpy as np
from torch import Tensor, nn

from geolearn.data.module import Batch
from geolearn.errors import require_positive
from geolearn.models.crossmodal import CrossModal
from geolearn.tasks.alignment import AlignmentLoss, Targets
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.retrieval import Retrieval
from geolearn.tasks.task import Task


class EmbeddedCells(NamedTuple):
    """N cells, on the CPU.

    Attributes:
        keys: columns [N] that say which cell is which, such as `x` and `y`.
        embeddings, present: [M, N, D] and bool [M, N], by sensor.
        hits: [N] if they were scored; see `Retrieval.add`.
    """

    keys: dict[str, np.ndarray]
    embeddings: Tensor
    present: Tensor
    hits: Tensor | None = None


class CrossModalTask(Task):
    """Learns by an `AlignmentLoss`, and is scored by `Retrieval` within each whole batch.

    A batch holds the model's keyword arguments in `inputs`, and the cells' `places`. A whole one
    also holds their `keys`.

    Args:
        targets, temperature, apart: see `AlignmentLoss`.
        best_from: the first epoch whose score can outweigh a later one's.
    """

    monitor = "retrieval"
    scoring_note = "No labels were read: each sensor must find its cells among another sensor's."

    def __init__(
        self,
        model: nn.Module,
        optimizer: Optimizer | None = None,
        targets: Targets = "pairwise",
        temperature: float = 0.07,
        apart: float = 0.75,
        best_from: int = 1,
    ) -> None:
        if not isinstance(model, CrossModal):
            raise ValueError("the model must have an encoder for each sensor, as model=crossmodal")
        require_positive(best_from=best_from)
        super().__init__(model, optimizer)
        self.loss = AlignmentLoss(targets, temperature, apart)
        self.best_from = best_from
        self.retrieval = Retrieval(model.sensors)

    def training_step(self, batch: Batch) -> Tensor:
        embeddings, present, reconstruction = self.model(**batch["inputs"])
        loss = self.loss(embeddings, present, batch["places"]) + reconstruction
        return self.log_loss(loss)

    def on_validation_epoch_start(self) -> None:
        self.retrieval = Retrieval(self.retrieval.sensors)

    def on_test_epoch_start(self) -> None:
        self.on_validation_epoch_start()

    def validation_step(self, batch: Batch) -> Any:
        embeddings, present, _ = self.model(**batch["inputs"])
        hits = self.retrieval.add(embeddings, present)
        return EmbeddedCells(batch["keys"], embeddings.cpu(), present.cpu(), hits.cpu())

    def test_step(self, batch: Batch) -> Any:
        return self.validation_step(batch)

    def predict_step(self, batch: Batch) -> EmbeddedCells:
        embeddings, present, _ = self.model(**batch["inputs"])
        return EmbeddedCells(batch["keys"], embeddings.cpu(), present.cpu())

    def scores(self) -> dict[str, Any]:
        return self.retrieval.scores()
