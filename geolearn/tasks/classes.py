"""Tasks that are scored by a confusion matrix."""

from typing import Any

import torch
from torch import nn

from geolearn.data.hierarchy import class_distances
from geolearn.structures import ClassMap
from geolearn.tasks.confusion import confusion_scores
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.task import Task


class ClassTask(Task):
    """`confusion` [C, C] counts the latest validation or test, with the truth in rows."""

    def __init__(
        self, model: nn.Module, classes: ClassMap, optimizer: Optimizer | None = None
    ) -> None:
        super().__init__(model, optimizer)
        self.classes = classes
        self._distances = class_distances(classes)
        self.confusion = torch.zeros(len(classes), len(classes), dtype=torch.int64)

    def on_validation_epoch_start(self) -> None:
        self._reset_scores()

    def on_test_epoch_start(self) -> None:
        self._reset_scores()

    def scores(self) -> dict[str, Any]:
        return confusion_scores(self.confusion, self.classes.names, self._distances)

    def _reset_scores(self) -> None:
        self.confusion = torch.zeros_like(self.confusion)
