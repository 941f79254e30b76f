"""What the photographs bring to a trained model's report."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer

from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.colors import PredictionColors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.callbacks.views.overlay import overlay
from geolearn.data.module import data_of
from geolearn.solvers.views import layout
from geolearn.solvers.views.mapping import cloud_of, views_of
from geolearn.structures import VoxelCloud


class ViewPictures(ReportSection):
    """Scores the points in view and the rest apart, and draws predictions over `photographs`."""

    def __init__(self, photographs: int = 2) -> None:
        self.photographs = photographs

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._data = data_of(trainer)
        # Out of view, then in view: the right labels, and all.
        self._counts = torch.zeros(2, 2, dtype=torch.int64)
        self._predictions: dict[int, np.ndarray] = {}

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        seen = (batch["inputs"]["views"].view_ptr.diff() > 0)[batch["element_of_point"]].cpu()
        predicted, truth = outputs.cpu(), batch["truth"].cpu()
        self._counts.index_add_(
            0, seen.long(), torch.stack([predicted == truth, truth >= 0], 1).long()
        )
        if seen.any() and len(self._predictions) < self.photographs:
            self._predictions[index] = predicted.numpy()

    def cards(self) -> list[Card]:
        total, colors = int(self._counts[:, 1].sum()), PredictionColors(self._data.classes.names)
        rows = [
            [
                Cell(name),
                Cell(percent(count / total)),
                Cell(percent(right / count if count else None)),
            ]
            for name, (right, count) in zip(
                ("Out of view", "In view"), self._counts.tolist(), strict=True
            )
        ]
        galleries = [self._gallery(*own, colors) for own in self._predictions.items()]
        text = (
            f"{SPLIT_TITLES[self._data.tested_split]} data. Points out of view are labelled from "
            "geometry. Dots that miss the outlines in a photograph tell of a wrong pose."
        )
        table = Table(["Points", "Share", "Accuracy"], rows[::-1])
        legend = colors.legend[: len(self._data.classes)] if galleries else []
        return [Card("Photographs", 25, text, [table], galleries, legend)]

    def _gallery(self, index: int, predicted: np.ndarray, colors: PredictionColors) -> Gallery:
        """The photograph that sees the most of that piece."""
        stored = self._data.pieces[self._data.tested_split][index]
        structure = stored.load().structure
        if isinstance(structure, VoxelCloud):
            predicted = predicted[np.unique(structure.voxel_of_point, return_index=True)[1]]
        image = int(np.bincount(views_of(structure).image).argmax())
        name, camera = list(cloud_of(structure).cameras.items())[image]
        views, path = layout.select_images(views_of(structure), [image]), Path(name)
        dots = colors.classes[predicted[layout.point_of_view(views)]]
        picture = overlay(path, camera, views.pixel[views.pixel_ptr[:-1]], dots)
        return Gallery("", {f"Prediction over {path.parent.name}/{path.name}": picture})
