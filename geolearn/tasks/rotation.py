"""Classification with crop rotations, whose transition model is calibrated on validation data."""

import torch
from lightning.fabric.utilities import move_data_to_device

from geolearn.data.module import data_of
from geolearn.models.crop_rotation import CropRotation
from geolearn.tasks.semantic import SemanticTask


class RotationTask(SemanticTask):
    """Fits each temperature before validating, so a checkpoint holds the one it was scored with."""

    def on_validation_epoch_start(self) -> None:
        super().on_validation_epoch_start()
        for model in self.model.modules():
            if isinstance(model, CropRotation) and model.transitions is not None:
                logits, counts = [], []
                for batch in data_of(self.trainer).val_dataloader():
                    batch = move_data_to_device(batch, self.device)
                    labelled = batch["label_counts"].any(dim=1)
                    logits.append(model.own_logits(**batch["inputs"])[labelled])
                    counts.append(batch["label_counts"][labelled])
                model.transitions.calibrate(torch.cat(logits), torch.cat(counts).argmax(dim=1))
