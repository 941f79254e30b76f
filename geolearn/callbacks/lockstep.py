"""What makes a resumed run equal an unbroken one, and keeps several processes alike."""

from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer

from geolearn.data.module import batch_number, data_of
from geolearn.errors import UserError


class Lockstep(Callback):
    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """A process with fewer steps would leave the others waiting."""
        data = data_of(trainer)
        own = {split: len(pieces) for split, pieces in data.pieces.items()}, data.steps_per_epoch()
        if trainer.strategy.broadcast(own) != own:
            raise UserError("Its data differ from those of process 0. Give all the same files.")

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        """Dropout, like the batch, depends on its place in the run alone."""
        place = data_of(trainer).seed, trainer.current_epoch, batch_number(trainer, batch_idx)
        seed = int(np.random.SeedSequence(place, spawn_key=[1]).generate_state(1)[0])
        torch.default_generator.manual_seed(seed)
        if pl_module.device.type != "cpu":
            torch.manual_seed(seed)

    def on_validation_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Each process has moved the running statistics its own way. The first's are saved."""
        if trainer.world_size > 1:
            for buffer in pl_module.buffers():
                shared = buffer.contiguous()
                torch.distributed.broadcast(shared, 0)
                buffer.copy_(shared)
