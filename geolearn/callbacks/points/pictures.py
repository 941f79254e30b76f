"""Pictures of input, truth, prediction and errors."""

from typing import Any

import numpy as np
from lightning import LightningModule, Trainer
from matplotlib import colormaps

from geolearn.callbacks.points.view import ObliqueView
from geolearn.callbacks.report.cards import Card, Gallery, percent
from geolearn.callbacks.report.colors import PredictionColors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.data.points.tiles import PointTiles


class PointPictures(ReportSection):
    """Draws the first `tiles` tiles of the split scored last."""

    def __init__(self, tiles: int = 2) -> None:
        self.tiles = tiles

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        data = data_of(trainer)
        assert isinstance(data, PointTiles)
        self._data = data
        self._predictions: list[np.ndarray] = []

    def on_test_batch_end(
        self,
        trainer: Trainer,
        pl_module: LightningModule,
        outputs: Any,
        batch: Any,
        *_: Any,
        **__: Any,
    ) -> None:
        if len(self._predictions) < self.tiles:
            self._predictions.append(outputs[batch["element_of_point"]].cpu().numpy())

    def cards(self) -> list[Card]:
        names, split = self._data.classes.names, self._data.tested_split
        colors = PredictionColors(names)
        galleries = []
        for stored, predicted in zip(self._data.pieces[split], self._predictions, strict=False):
            piece = stored.load()
            points, truth = piece.context.cloud.offsets, self._data.labels(piece)
            verdict = np.where(truth < 0, 2, truth != predicted)
            view = ObliqueView(points)
            low, high = np.percentile(points[:, 2], [1, 99])
            heights = colormaps["viridis"](
                0.15 + 0.85 * (points[:, 2] - low) / max(high - low, 1e-6)
            )
            errors = percent(float(np.mean(verdict[truth >= 0])))
            pictures = {
                "Input, coloured by height": view.png(heights[:, :3]),
                "Prediction": view.png(colors.classes[predicted]),
                "True classes": view.png(colors.classes[truth]),
                f"Errors: {errors} of the scored points": view.png(colors.verdicts[verdict]),
            }
            galleries.append(Gallery(stored.source.files[0].name, pictures))
        text = f"{SPLIT_TITLES[split]} data, seen from the south-east."
        return [Card("Predictions", rank=20, text=text, galleries=galleries, legend=colors.legend)]
