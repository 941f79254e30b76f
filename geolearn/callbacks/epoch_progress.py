"""Training progress: one bar on a terminal, a line per epoch in a log."""

import logging

from lightning import Callback, LightningModule, Trainer

from geolearn.callbacks.terminal import progress_bar

log = logging.getLogger(__name__)


class EpochProgress(Callback):
    def __init__(self) -> None:
        self._bar = progress_bar()

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._bar.disable |= not trainer.is_global_zero
        self._task = self._bar.add_task(
            "Training",
            total=trainer.estimated_stepping_batches,
            completed=trainer.global_step,
            detail="",
        )
        self._bar.start()

    def on_train_batch_end(self, trainer: Trainer, *args: object, **kwargs: object) -> None:
        self._bar.update(self._task, completed=trainer.global_step)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        figures = "  ".join(f"{k} {v:.3f}" for k, v in sorted(trainer.callback_metrics.items()))
        line = f"epoch {trainer.current_epoch + 1}/{trainer.max_epochs}  {figures}"
        self._bar.update(self._task, detail=line)
        if self._bar.disable and trainer.is_global_zero:
            log.info("%s", line)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._bar.stop()

    def on_exception(self, *args: object, **kwargs: object) -> None:
        self._bar.stop()
