"""One class for each point, pixel or sample."""

from typing import Any, Literal

import torch
from torch import Tensor, nn

from geolearn.data.module import Batch, DataModule
from geolearn.structures import ClassMap
from geolearn.tasks.confusion import confusion_matrix, confusion_scores
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.task import Task


class SemanticTask(Task):
    """Cross-entropy on a model's elements, scored on the input's own points.

    A batch holds the model's keyword arguments in `inputs`, and in `label_counts` [S, C] how many
    points of each class each of the model's S elements stands for. Outside training it also holds
    `element_of_point` [N].

    Args:
        target: `majority` learns each element's commonest class, `histogram` its shares.
        size_power: an element weighs its number of labelled points to this power.
        balance_power: a class weighs its share of the training points to minus this power;
            0 treats all alike and 1 evens them out.
    """

    monitor = "miou"
    class_weights: Tensor

    def __init__(
        self,
        model: nn.Module,
        classes: ClassMap,
        optimizer: Optimizer | None = None,
        target: Literal["majority", "histogram"] = "histogram",
        size_power: float = 0.5,
        balance_power: float = 0.5,
    ) -> None:
        super().__init__(model, optimizer)
        self.classes = classes
        self.target = target
        self.size_power = size_power
        self.balance_power = balance_power
        self.confusion = torch.zeros(len(classes), len(classes), dtype=torch.int64)
        self.register_buffer("class_weights", torch.ones(len(classes)))

    def on_fit_start(self) -> None:
        data: DataModule = self.trainer.datamodule  # type: ignore[attr-defined]
        self.class_weights.copy_(class_weights(torch.tensor(data.class_counts), self.balance_power))

    def loss(self, logits: Tensor, label_counts: Tensor) -> Tensor:
        """A weighted mean over the labelled elements; zero if there are none."""
        sizes = label_counts.sum(dim=1, keepdim=True)
        if self.target == "majority":
            shares = nn.functional.one_hot(label_counts.argmax(1), len(self.classes)) * (sizes > 0)
        else:
            shares = label_counts / sizes.clamp(min=1)
        weights = shares * self.class_weights * sizes.clamp(min=1).float() ** self.size_power
        return -(weights * logits.log_softmax(dim=1)).sum() / weights.sum().clamp(min=1e-12)

    def training_step(self, batch: Batch) -> Tensor:
        loss = self.loss(self.model(**batch["inputs"]), batch["label_counts"])
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=1)
        return loss

    def validation_step(self, batch: Batch) -> Tensor:
        """Returns each element's class, [S]."""
        predicted = self.model(**batch["inputs"]).argmax(dim=1)
        self.confusion += confusion_matrix(predicted, batch["label_counts"]).cpu()
        return predicted

    def test_step(self, batch: Batch) -> Tensor:
        return self.validation_step(batch)

    def predict_step(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Each point's class and the probability that the model gives it, both [N]."""
        logits = self.model(**batch["inputs"])
        element = batch["element_of_point"]
        return logits.argmax(dim=1)[element], logits.softmax(dim=1).amax(dim=1)[element]

    def on_validation_epoch_start(self) -> None:
        self.confusion = torch.zeros_like(self.confusion)

    def on_test_epoch_start(self) -> None:
        self.on_validation_epoch_start()

    def scores(self) -> dict[str, Any]:
        return confusion_scores(self.confusion, self.classes.names)


def class_weights(counts: Tensor, power: float) -> Tensor:
    """[C] weights from training `counts` [C]. The floor keeps a few odd points from ruling."""
    shares = (counts / counts.sum().clamp(min=1)).clamp(min=1e-4)
    weights = shares**-power
    return weights / (weights * shares).sum()
