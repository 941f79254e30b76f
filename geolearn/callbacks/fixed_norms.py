"""Training that goes on with the statistics that prediction will use."""

from typing import Any

from lightning import Callback, LightningModule, Trainer

from geolearn.nn.mlp import fix_statistics


class FixNorms(Callback):
    """Fixes the batch normalisation of the point networks `after` that share of the steps.

    A few cylinders are so unlike each other that their statistics are mostly noise.
    """

    def __init__(self, after: float = 0.3) -> None:
        self.after = after

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, *_: Any, **__: Any
    ) -> None:
        if trainer.global_step >= self.after * trainer.estimated_stepping_batches:
            fix_statistics(pl_module)
