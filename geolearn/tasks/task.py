"""What the engine expects of every task."""

import math
import warnings
from abc import ABC, abstractmethod
from typing import Any

from lightning import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.optim.lr_scheduler import LambdaLR

from geolearn.data.reader import Reader
from geolearn.errors import UserError
from geolearn.tasks.optimizer import Optimizer, Plateau


def scalars(scores: dict[str, Any]) -> dict[str, float]:
    """The single figures among `scores`, without those by class."""
    return {name: value for name, value in scores.items() if isinstance(value, float)}


class Task(LightningModule, ABC):
    """A model with a loss and scores. `predict_step` gives what a writer takes, on the CPU."""

    # The score that picks the best checkpoint.
    monitor: str
    lower_is_better: bool = False
    # Before this epoch a good score is put down to luck, and any later epoch replaces it.
    best_from: int = 1
    # Whether a piece's prediction depends on the pieces before it.
    remembers: bool = False
    # What the report says of how the scores come about.
    scoring_note: str = "Scores are counted on the input's own labels, at full resolution."

    def __init__(self, model: nn.Module, optimizer: Optimizer | None = None) -> None:
        super().__init__()
        self.model = model
        self.optimizer_settings = optimizer or Optimizer()

    @abstractmethod
    def scores(self) -> dict[str, Any]:
        """The figures of the latest validation or test, as they go into `metrics.json`."""

    def stream(self, reader: Reader) -> Any:
        """What takes the input as it arrives, by the `reader`'s rules, for a model that can."""
        raise UserError("This model labels whole files, and has no stream. Call predict instead.")

    def best_epoch(self, history: list[dict[str, float]]) -> dict[str, float]:
        """The figures of the epoch to keep; the latest among equals, or if none was validated."""

        def merit(epoch: dict[str, float]) -> tuple[bool, float, float]:
            score = epoch.get(f"val/{self.monitor}")
            return score is not None, min(epoch["epoch"], self.best_from), self._gain(score or 0)

        return max(reversed(history), key=merit, default={})

    def log_loss(self, loss: Tensor) -> Tensor:
        """Count a training step's `loss` into the epoch's mean over all processes. Returns it."""
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=1, sync_dist=True)
        return loss

    def on_train_start(self) -> None:
        """A run resumed with other files or processes has epochs of another number of steps."""
        steps = math.ceil(self.trainer.num_training_batches / self.trainer.accumulate_grad_batches)
        done, schedule = self.current_epoch * steps, self.lr_schedulers()
        if isinstance(schedule, LambdaLR) and schedule.last_epoch != done:
            schedule.last_epoch = done - 1
            with warnings.catch_warnings(action="ignore"):  # That the optimiser should go first.
                schedule.step()

    def on_validation_epoch_end(self) -> None:
        # Other machines may round otherwise, and must yet take the same decisions.
        scores = self.trainer.strategy.broadcast(scalars(self.scores()))
        self.log_dict({f"val/{name}": value for name, value in scores.items()})
        if isinstance(schedule := self.lr_schedulers(), Plateau) and self.monitor in scores:
            schedule.observe(self._gain(scores[self.monitor]))

    def configure_optimizers(self) -> OptimizerLRScheduler:
        steps = int(self.trainer.estimated_stepping_batches)
        optimizer, schedule = self.optimizer_settings.create(
            self, steps, self.trainer.max_epochs or 1
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def _gain(self, score: float) -> float:
        return -score if self.lower_is_better else score
