"""Pictures of input, truth, prediction and errors."""

from typing import Any, NamedTuple

import numpy as np
from lightning import LightningModule, Trainer
from matplotlib import colormaps

from geolearn.callbacks.points.view import ObliqueView
from geolearn.callbacks.report.cards import Card, Gallery, percent
from geolearn.callbacks.report.colors import PredictionColors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.data.points.tiles import PointTiles
from geolearn.data.reader import StoredPiece


class ShownCloud(NamedTuple):
    """`points` [N, 3] with their true and predicted classes, [N]."""

    title: str
    points: np.ndarray
    truth: np.ndarray
    predicted: np.ndarray


class PointPictures(ReportSection):
    """Draws the first `tiles` tiles of the split scored last."""

    def __init__(self, tiles: int = 2) -> None:
        self.tiles = tiles

    def chosen(self, pieces: list[StoredPiece]) -> list[int]:
        return list(range(len(pieces)))[: self.tiles]

    def shown(self, stored: StoredPiece, predicted: np.ndarray) -> ShownCloud:
        assert isinstance(self._data, PointTiles)
        piece = stored.load()
        points, truth = piece.context.cloud.offsets, self._data.labels(piece)
        return ShownCloud(stored.source.name, points, truth, predicted)

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._data = data_of(trainer)
        self._chosen = self.chosen(self._data.pieces[self._data.tested_split])
        self._predictions: dict[int, np.ndarray] = {}

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        if index in self._chosen:
            self._predictions[index] = outputs.cpu().numpy()

    def cards(self) -> list[Card]:
        names, split = self._data.classes.names, self._data.tested_split
        colors = PredictionColors(names)
        galleries = []
        for index, classes in self._predictions.items():
            title, points, truth, predicted = self.shown(self._data.pieces[split][index], classes)
            if not (truth >= 0).any():
                continue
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
            galleries.append(Gallery(title, pictures))
        text = f"{SPLIT_TITLES[split]} data, seen from the south-east."
        return [Card("Predictions", rank=20, text=text, galleries=galleries, legend=colors.legend)]
