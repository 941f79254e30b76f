"""What a training leaves in its folder as it goes."""

import json
import math
from pathlib import Path
from typing import Any

import lightning
import yaml
from lightning import LightningModule, Trainer

from geolearn.callbacks.preprocess import Preprocess
from geolearn.engine import run_folder
from geolearn.engine.build import Config, describe_steps
from geolearn.engine.checkpoint import History, add_own_part
from geolearn.engine.evaluate import drop_results
from geolearn.errors import UserError
from geolearn.io.atomic import write_text
from geolearn.tasks.task import Task


class Keeper(lightning.pytorch.callbacks.Checkpoint):
    """Writes the config when training starts, and the checkpoints after each epoch."""

    def __init__(
        self, folder: Path, config: Config, preprocess: Preprocess, history: History
    ) -> None:
        self.folder = folder
        self.config = config
        self.preprocess = preprocess
        self.history = history

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        fitted = describe_steps(self.config["preprocess"], self.preprocess.steps)
        self.config = self.config | {"preprocess": fitted}
        if trainer.is_global_zero:
            text = yaml.safe_dump(self.config, sort_keys=False, allow_unicode=True)
            write_text(self.folder / run_folder.CONFIG, text)
        if trainer.logger:
            # Lightning writes them through OmegaConf, which would parse a name such as "${".
            trainer.logger.log_hyperparams(json.loads(json.dumps(self.config).replace("${", "$ {")))

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, Task)
        figures = {name: float(value) for name, value in trainer.callback_metrics.items()}
        if not math.isfinite(figures.get("train/loss", 0)):
            raise UserError(
                f"Training diverged in epoch {trainer.current_epoch + 1}: the loss is not finite. "
                "Lower task.optimizer.lr."
            )
        # Or an epoch without validation would repeat the figures of the last one with it.
        for name in figures:
            if name.startswith("val/"):
                del trainer.callback_metrics[name]
        self.history.append({"epoch": trainer.current_epoch + 1} | figures)
        if trainer.is_global_zero:
            # A finished run that trains on must not pass for finished meanwhile.
            drop_results(self.folder)
        # Best before last: a run killed between the two repeats the epoch.
        if pl_module.best_epoch(self.history) is self.history[-1]:
            trainer.save_checkpoint(self.folder / run_folder.BEST, weights_only=False)
        trainer.save_checkpoint(self.folder / run_folder.LAST, weights_only=False)

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        add_own_part(
            checkpoint, self.config, self.preprocess.data, self.preprocess.steps, self.history
        )
