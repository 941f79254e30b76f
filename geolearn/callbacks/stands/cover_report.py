"""The covers of the scored plots: their errors, some of their maps, and `covers.csv`."""

import csv
import io
from typing import Any

import numpy as np
from lightning import LightningModule, Trainer

from geolearn.callbacks.points.view import ObliqueView
from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.charts import new_chart, png
from geolearn.callbacks.report.colors import PredictionColors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.io.text import defused


class CoverReport(ReportSection):
    """Draws the first `plots` plots of the split scored last."""

    def __init__(self, plots: int = 2) -> None:
        self.plots = plots
        # By split, each plot's name and its covers [2, L], estimated and predicted.
        self._covers: dict[str, list[tuple[str, np.ndarray]]] = {}

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        data = data_of(trainer)
        self._split, self._names = data.tested_split, data.classes.names
        self._covers[self._split] = []
        self._shown: list[list[np.ndarray]] = []

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        covers = np.stack([own["covers"][0].cpu().numpy() for own in (batch, outputs)])
        self._covers[self._split].append((batch["names"][0], covers))
        if index < self.plots:
            maps = outputs["maps"].where(outputs["surveyed"], np.nan)[0]
            parts = batch["inputs"]["points"], outputs["logits"].argmax(dim=1), maps
            self._shown.append([part.cpu().numpy() for part in parts])

    def cards(self) -> list[Card]:
        plots, strata = self._covers[self._split], self._names[1:]
        estimated, predicted = np.stack([covers for _, covers in plots], axis=2)
        rows, charts = [], {}
        for name, given, found in zip(strata, estimated, predicted, strict=True):
            errors = (found - given)[~np.isnan(given)]
            means = (float(own.mean()) if len(own) else None for own in (abs(errors), errors))
            rows.append([Cell(name), Cell(str(len(errors))), *(Cell(percent(m)) for m in means)])
            charts[name] = _scatter(given, found)
        text = f"{SPLIT_TITLES[self._split]} plots. A bias above zero is too much cover."
        table = Table(["Stratum", "Plots", "Mean error", "Bias"], rows)
        colors, galleries = PredictionColors(self._names), []
        for (title, covers), (points, classes, maps) in zip(plots, self._shown, strict=False):
            pictures = {"Classes": ObliqueView(points, 600, 460).png(colors.classes[classes])}
            for name, (given, found), own in zip(strata, covers.T, maps, strict=True):
                truth = percent(None if np.isnan(given) else given)
                pictures[f"{name}: {percent(found)}; the table has {truth}"] = _map(own)
            galleries.append(Gallery(title, pictures))
        legend = colors.legend[: len(self._names)]
        return [
            Card("Cover by stratum", 10, text, [table], [Gallery("", charts)]),
            Card("Predictions", 20, "Points, and maps of cover.", [], galleries, legend),
        ]

    def files(self) -> dict[str, str]:
        text = io.StringIO()
        table = csv.writer(text, lineterminator="\n")
        table.writerow(["split", "plot", "stratum", "estimated", "predicted"])
        for split, plots in self._covers.items():
            for plot, covers in plots:
                for stratum, own in zip(self._names[1:], covers.T, strict=True):
                    figures = ("" if np.isnan(cover) else f"{cover:.4f}" for cover in own)
                    table.writerow([split, defused(plot), defused(stratum), *figures])
        return {"covers.csv": text.getvalue()}


def _scatter(estimated: np.ndarray, predicted: np.ndarray) -> bytes:
    axes = new_chart(3.2, 3.0)
    axes.plot([0, 100], [0, 100], color="#c5ccd4", zorder=1)
    axes.scatter(100 * estimated, 100 * predicted, 14, "#23689b", zorder=2)
    axes.set_xlabel("cover in the table, %", color="#5c6773", fontsize=9)
    axes.set_ylabel("predicted, %", color="#5c6773", fontsize=9)
    return png(axes)


def _map(cover: np.ndarray) -> bytes:
    axes = new_chart(3.0, 2.3)
    image = axes.imshow(cover, cmap="YlGn", vmin=0, vmax=1, interpolation="nearest")
    axes.figure.colorbar(image, ax=axes).ax.tick_params(labelsize=7)
    axes.set_axis_off()
    return png(axes)
