"""Pictures of when in the season a model looks."""

from collections import defaultdict
from typing import Any

import numpy as np
from lightning import LightningModule, Trainer
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from geolearn.callbacks.report.cards import Card, Gallery
from geolearn.callbacks.report.section import ReportSection
from geolearn.callbacks.series.season_plots import MOST_SAMPLES, SeasonPlots, commonest_classes
from geolearn.data.module import data_of
from geolearn.data.series.parcels import Parcels
from geolearn.tasks.task import Task


class SeasonAttention(ReportSection):
    """For a model with the method `attention`, on the first samples of the split scored last."""

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        data = data_of(trainer)
        assert isinstance(data, Parcels) and isinstance(pl_module, Task)
        self._data = data
        self._model: Any = getattr(pl_module.model, "members", [pl_module.model])[0]
        self._classes: list[int] = []
        # By modality, for each sample: days [T] and weights [T, H].
        self._days: dict[str, list[Tensor]] = defaultdict(list)
        self._weights: dict[str, list[Tensor]] = defaultdict(list)

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        if len(self._classes) < MOST_SAMPLES:
            counts = batch["label_counts"]
            self._classes += counts.argmax(dim=1).where(counts.any(dim=1), -1).tolist()
            for name, (days, weights) in self._model.attention(**batch["inputs"]).items():
                self._days[name] += days.cpu().unbind()
                self._weights[name] += weights.mT.cpu().unbind()

    def cards(self) -> list[Card]:
        classes, galleries = np.array(self._classes), []
        shown = commonest_classes(classes)
        for modality in self._days:
            days = pad_sequence(self._days[modality], batch_first=True).numpy()
            weights = pad_sequence(self._weights[modality], batch_first=True).numpy()
            dated = weights.sum(axis=2, keepdims=True) > 0
            if not (shown and dated.any()):
                continue
            plots = SeasonPlots(self._data.source.season, days[dated[..., 0]])
            # Against an even spread over the sample's own dates, however many those are.
            relative = np.where(dated, weights * dated.sum(axis=1, keepdims=True), np.nan)
            overall = relative.mean(axis=2, keepdims=True)
            by_class = np.stack([plots.means(days, overall, classes == c)[:, 0] for c in shown])
            by_head = plots.means(days, relative, classes >= 0).T
            pictures = {
                "By class": plots.strips(by_class, [self._data.classes.names[c] for c in shown]),
                "By head": plots.strips(by_head, [str(h + 1) for h in range(len(by_head))]),
            }
            galleries.append(Gallery(modality, pictures))
        text = (
            "The weight that the model gives to each time of the season; 1 is an even share. "
            "Of an ensemble, the first member is shown."
        )
        return [Card("Attention over the season", rank=25, text=text, galleries=galleries)]
