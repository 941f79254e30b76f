"""The layers' scores, and a cut through a stand."""

from typing import Any

import numpy as np
from lightning import LightningModule, Trainer

from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.charts import new_chart, png
from geolearn.callbacks.report.colors import PredictionColors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.data.stands.tiles import StandTiles
from geolearn.tasks.task import Task

# In metres.
_CUT_LENGTH, _CUT_DEPTH = 60.0, 5.0


class LayerReport(ReportSection):
    """Shows the split scored last."""

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        if index == 0:
            parts = batch["positions"], batch["heights"], batch["truth"], outputs
            self._first = [part.cpu().numpy() for part in parts]

    def on_test_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        data = data_of(trainer)
        assert isinstance(data, StandTiles) and isinstance(pl_module, Task)
        self._data, self._scores = data, pl_module.scores()

    def cards(self) -> list[Card]:
        data, figures = self._data, ("thickness", "bottom", "top")
        rows = []
        for name in data.layering.names:
            iou = self._scores["occupancy_iou"].get(name)
            errors = (self._scores.get(f"{own}_error", {}).get(name) for own in figures)
            texts = ("n/a" if error is None else f"{error:.2f} m" for error in errors)
            rows.append([Cell(name), Cell(percent(iou), bar=iou), *map(Cell, texts)])
        header = ["Layer", "Occupancy IoU", *(f"Error of {own}" for own in figures)]
        text = (
            f"{SPLIT_TITLES[data.tested_split]} data, against the layers that its labels give. "
            "Heights are compared in the pixels where both have the layer."
        )
        colors = PredictionColors(data.classes.names)
        title = (
            f"A cut {_CUT_DEPTH:g} m deep through {data.pieces[data.tested_split][0].source.name}"
        )
        cut = Gallery(title, self._cuts(colors))
        return [Card("Layers", 15, text, [Table(header, rows)], [cut], colors.legend[:-1])]

    def _cuts(self, colors: PredictionColors) -> dict[str, bytes]:
        points, heights, truth, predicted = self._first
        known = np.flatnonzero(truth >= 0)
        middle = points[known[points[known, 1].argsort()[len(known) // 2]], 1]
        shown = abs(points[:, 1] - middle) < _CUT_DEPTH / 2
        along = points[:, 0] - np.median(points[shown & (truth >= 0), 0])
        shown &= (abs(along) < _CUT_LENGTH / 2) & (abs(heights) < _CUT_LENGTH)
        pictures = {}
        for caption, classes in (("Prediction", predicted), ("True classes", truth.clip(min=-1))):
            axes = new_chart(5.4, 2.8)
            axes.scatter(
                along[shown], heights[shown], 5, colors.classes[classes[shown]], linewidths=0
            )
            axes.set_ylabel("metres above the ground", color="#5c6773", fontsize=9)
            pictures[caption] = png(axes)
        return pictures
