"""Tasks that are scored by a confusion matrix."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from geolearn.data.hierarchy import class_distances
from geolearn.data.module import Batch
from geolearn.solvers.graphs.smooth_labels import SmoothLabels
from geolearn.structures import ClassMap
from geolearn.tasks.confusion import confusion_scores
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.task import Task


class PlacedChances(NamedTuple):
    """A model's probabilities [N, C] with the true classes [N], negative where there is none.

    They lie at the points `where` [N, 3], or at the N true pixels of `where` [H, W].
    """

    where: np.ndarray
    chances: np.ndarray
    truth: np.ndarray


class ClassTask(Task):
    """`confusion` [C, C] counts the latest validation or test, with the truth in rows.

    A `smoother` acts on the probabilities before they are scored or written.
    """

    smoother: SmoothLabels | None = None

    def __init__(
        self, model: nn.Module, classes: ClassMap, optimizer: Optimizer | None = None
    ) -> None:
        super().__init__(model, optimizer)
        self.classes = classes
        self._distances = class_distances(classes)
        self.confusion = torch.zeros(len(classes), len(classes), dtype=torch.int64)

    @abstractmethod
    def placed_chances(self, batch: Batch) -> PlacedChances:
        """What a smoother would be given, for a whole batch of labelled points or pixels."""

    def on_validation_epoch_start(self) -> None:
        self._reset_scores()

    def on_test_epoch_start(self) -> None:
        self._reset_scores()

    def scores(self) -> dict[str, Any]:
        return confusion_scores(self.confusion, self.classes.names, self._distances)

    def tally(self) -> dict[str, Any]:
        """The counts behind `scores`."""
        return {"confusion": self.confusion.clone()}

    def pool(self, tallies: list[dict[str, Any]]) -> None:
        """Take the sum of `tallies`, of this model or others, for the latest test."""
        self._reset_scores()
        for tally in tallies:
            self.confusion += tally["confusion"]

    def _reset_scores(self) -> None:
        self.confusion = torch.zeros_like(self.confusion)
