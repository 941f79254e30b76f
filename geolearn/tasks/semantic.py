"""One class for each point, pixel or sample."""

from collections.abc import Callable
from typing import Any, Literal

import torch
from torch import Tensor, nn

from geolearn.data.module import Batch, data_of
from geolearn.errors import require_positive, require_share
from geolearn.nn.groups import Groups
from geolearn.nn.prototypes import Prototypes
from geolearn.nn.supervision import Ensemble, supervised_outputs
from geolearn.structures import ClassMap
from geolearn.tasks.classes import ClassTask, PlacedChances
from geolearn.tasks.confusion import confusion_matrix, count_pairs
from geolearn.tasks.lovasz import lovasz_softmax
from geolearn.tasks.optimizer import Optimizer


class SemanticTask(ClassTask):
    """Cross-entropy on a model's elements, scored on the input's own points, pixels or samples.

    A batch holds the model's keyword arguments in `inputs`, and in `label_counts` [S, C] how many
    labels of each class each of the model's S elements stands for. Where elements stand for
    several points, a whole batch also holds `element_of_point` [N]. One of points holds their
    `positions` [N, 3] and `truth` [N].

    Args:
        target: `majority` learns each element's commonest class, `histogram` its shares.
        size_power: an element weighs its number of labelled points to this power.
        balance_power: a class weighs its share of the training points to minus this power;
            0 treats all alike and 1 evens them out.
        prior_power: predictions multiply a class's probability by its share of the training
            points to this power, so that one known from a few objects needs more evidence.
        focal_power: a label weighs the probability that the model denies it to this power.
        smoothing: share of each label that is spread over the classes seen in training.
        lovasz_weight: of the Lovász-softmax loss, which aims at the IoU of each class.
        distortion_weight: of the prototypes' departure from the class tree, if there are any.
        monitor: the validation score that picks the best epoch. `soft_oa`, the mean
            probability of the true class, is the steadiest on a few hundred labels.
        best_from: the first epoch whose score can outweigh a later one's.
        members: models in the ensemble; `new_model` makes those after the first.
    """

    class_weights: Tensor
    learnt: Tensor
    head_start: Tensor

    def __init__(
        self,
        model: nn.Module,
        classes: ClassMap,
        optimizer: Optimizer | None = None,
        target: Literal["majority", "histogram"] = "histogram",
        size_power: float = 0.5,
        balance_power: float = 0.5,
        focal_power: float = 0.0,
        smoothing: float = 0.0,
        lovasz_weight: float = 0.0,
        prior_power: float = 0.0,
        distortion_weight: float = 1.0,
        monitor: Literal["miou", "oa", "soft_oa"] = "miou",
        best_from: int = 1,
        members: int = 1,
        new_model: Callable[[], nn.Module] | None = None,
    ) -> None:
        require_positive(
            members=members,
            focal_power=focal_power or None,
            lovasz_weight=lovasz_weight or None,
            distortion_weight=distortion_weight or None,
        )
        require_share(smoothing=smoothing)
        if members > 1:
            if new_model is None:
                raise ValueError("an ensemble needs new_model")
            model = Ensemble([model, *(new_model() for _ in range(members - 1))])
        super().__init__(model, classes, optimizer)
        self.target = target
        self.size_power = size_power
        self.balance_power = balance_power
        self.prior_power = prior_power
        self.focal_power = focal_power
        self.smoothing = smoothing
        self.lovasz_weight = lovasz_weight
        self.distortion_weight = distortion_weight
        self.monitor = monitor
        self.best_from = best_from
        self._soft_hits = 0.0
        self._prototypes = [part for part in model.modules() if isinstance(part, Prototypes)]
        self.register_buffer("class_weights", torch.ones(len(classes)))
        self.register_buffer("learnt", torch.ones(len(classes)), persistent=False)
        self.register_buffer("head_start", torch.zeros(len(classes)), persistent=False)

    def on_fit_start(self) -> None:
        counts = torch.tensor(data_of(self.trainer).class_counts)
        self.class_weights.copy_(class_weights(counts, self.balance_power))
        self.learnt.copy_(counts > 0)
        self.head_start.copy_(class_weights(counts, self.prior_power).log())

    def loss(self, logits: Tensor, label_counts: Tensor, coarse: bool = False) -> Tensor:
        """A weighted mean over the labelled elements; zero if there are none.

        `coarse` elements are mixed and of any size, so each of their points counts.
        """
        # Rare classes get a head start here that predictions lack.
        logits = logits + self.head_start
        sizes = label_counts.sum(dim=1, keepdim=True)
        if self.target == "majority" and not coarse:
            shares = nn.functional.one_hot(label_counts.argmax(1), len(self.classes)) * (sizes > 0)
        else:
            shares = label_counts / sizes.clamp(min=1)
        power = 1.0 if coarse else self.size_power
        weights = shares * self.class_weights * sizes.clamp(min=1).float() ** power
        total, logs = weights.sum().clamp(min=1e-12), logits.log_softmax(dim=1)
        if self.focal_power:
            weights = weights * (1 - logs.detach().exp()).clamp(min=0) ** self.focal_power
        if self.smoothing:
            spread = weights.sum(dim=1, keepdim=True) * self.learnt / self.learnt.sum()
            weights = weights.lerp(spread, self.smoothing)
        loss = -(weights * logs).sum() / total
        if not self.lovasz_weight:
            return loss
        labelled = sizes[:, 0] > 0
        truth = label_counts[labelled].argmax(dim=1)
        return loss + self.lovasz_weight * lovasz_softmax(logits[labelled], truth)

    def training_step(self, batch: Batch) -> Tensor:
        loss = self.training_loss(batch)
        share = self.distortion_weight / max(len(self._prototypes), 1)
        loss = torch.stack([loss, *(share * p.distortion() for p in self._prototypes)]).sum()
        return self.log_loss(loss)

    def training_loss(self, batch: Batch) -> Tensor:
        terms = []
        for logits, weight, rows, groups in supervised_outputs(self.model, batch["inputs"]):
            counts = (
                batch["label_counts"] if rows is None else batch["label_counts"] * rows[:, None]
            )
            if groups is not None:
                counts = Groups(groups, len(logits)).sum(counts)
            terms.append(weight * self.loss(logits, counts, coarse=groups is not None))
        return torch.stack(terms).sum()

    def validation_step(self, batch: Batch) -> Any:
        """Returns each point's or sample's class, [N]."""
        if self.smoother:
            return self._score_points(self.predict_step(batch), batch["truth"])
        logits, counts = self.model(**batch["inputs"]), batch["label_counts"]
        predicted = logits.argmax(dim=1)
        self.confusion += confusion_matrix(predicted, counts).cpu()
        self._soft_hits += float((counts * logits.softmax(dim=1)).sum())
        return predicted[batch.get("element_of_point", slice(None))]

    def test_step(self, batch: Batch) -> Any:
        return self.validation_step(batch)

    def predict_step(self, batch: Batch) -> Any:
        """Each point's or sample's probabilities, [N, C] on the CPU."""
        chances = self._chances(batch)
        if not self.smoother:
            return chances
        return torch.from_numpy(self.smoother.at(batch["positions"].cpu().numpy(), chances.numpy()))

    def placed_chances(self, batch: Batch) -> PlacedChances:
        parts = batch["positions"], self._chances(batch), batch["truth"]
        return PlacedChances(*(part.cpu().numpy() for part in parts))

    def _chances(self, batch: Batch) -> Tensor:
        chances = self.model(**batch["inputs"]).softmax(dim=1)
        return chances[batch.get("element_of_point", slice(None))].cpu()

    def _score_points(self, chances: Tensor, truth: Tensor) -> Tensor:
        predicted, (scored,) = chances.argmax(dim=1), (truth.cpu() >= 0).nonzero(as_tuple=True)
        known = truth.cpu()[scored]
        pairs = count_pairs(known.numpy(), predicted[scored].numpy(), len(self.classes))
        self.confusion += torch.from_numpy(pairs)
        self._soft_hits += float(chances[scored, known].sum())
        return predicted

    def scores(self) -> dict[str, Any]:
        scores = super().scores()
        if scores and self.monitor == "soft_oa":
            scores["soft_oa"] = self._soft_hits / int(self.confusion.sum())
        return scores

    def tally(self) -> dict[str, Any]:
        return super().tally() | {"soft_hits": self._soft_hits}

    def pool(self, tallies: list[dict[str, Any]]) -> None:
        super().pool(tallies)
        self._soft_hits = sum(tally["soft_hits"] for tally in tallies)

    def _reset_scores(self) -> None:
        super()._reset_scores()
        self._soft_hits = 0.0


def class_weights(counts: Tensor, power: float) -> Tensor:
    """[C] weights from training `counts` [C]. The floor keeps a few odd points from ruling."""
    shares = (counts / counts.sum().clamp(min=1)).clamp(min=1e-4)
    weights = shares**-power
    return weights / (weights * shares).sum()
