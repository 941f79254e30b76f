"""The report's table and pictures of cross-sensor retrieval."""

from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer
from matplotlib import colormaps
from torch import Tensor

from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.charts import new_chart, png
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.tasks.crossmodal import CrossModalTask, EmbeddedCells
from geolearn.tasks.retrieval import Retrieval

_COMPARED = 60
_SIZE = 3.3


class RetrievalReport(ReportSection):
    """Scores by pair of sensors, and pictures of the largest piece of the split scored last."""

    def __init__(self) -> None:
        self._counts: dict[str, Retrieval] = {}
        self._shown: EmbeddedCells | None = None

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._shown = None

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        if _shared(outputs).sum() > (_shared(self._shown).sum() if self._shown else 0):
            self._shown = outputs

    def on_test_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, CrossModalTask)
        self._counts[data_of(trainer).tested_split] = pl_module.retrieval

    def cards(self) -> list[Card]:
        header = ["Data", "Sensors", "Retrieval", "Chance", "Times chance", "Cells", "Candidates"]
        rows = [row for item in reversed(self._counts.items()) for row in _rows(*item)]
        text = (
            "A cell is retrieved if its embedding by one sensor is nearer to its own by the other "
            "than to that of any other cell of its tile, scan, window or batch of samples."
        )
        cards = [Card("Retrieval", rank=10, text=text, tables=[Table(header, rows)])]
        if self._shown:
            split, counts = list(self._counts.items())[-1]
            kinds = [_maps, _similarities] if "x" in self._shown.keys else [_similarities]
            galleries = [Gallery("", draw(self._shown, counts.sensors)) for draw in kinds]
            text = (
                f"Of the {SPLIT_TITLES[split].lower()} data. Where sensors agree, their maps have "
                "the same colours, and the similarities of their cells a dark diagonal."
            )
            cards.append(Card("Embeddings", rank=20, text=text, galleries=galleries))
        return cards


def _shared(cells: EmbeddedCells) -> Tensor:
    return cells.present.sum(dim=0) > 1


def _rows(split: str, counts: Retrieval) -> list[list[Cell]]:
    rows = []
    for pair, at in counts.pairs().items():
        hits, cells, searches = (
            float(x[at]) for x in (counts.hits, counts.queries, counts.searches)
        )
        texts = f"{searches / cells:.2%}", f"{hits / searches:.1f}", f"{cells:,.0f}"
        found = Cell(percent(hits / cells), bar=hits / cells)
        rows.append([Cell(SPLIT_TITLES[split]), Cell(pair), found, *map(Cell, texts)])
        rows[-1].append(Cell(f"{cells / searches:,.0f}"))
    return rows


def _maps(cells: EmbeddedCells, sensors: list[str]) -> dict[str, bytes]:
    """The shared cells, coloured by the three main directions of all their embeddings."""
    shared = _shared(cells)
    embeddings, present = cells.embeddings[:, shared], cells.present[:, shared]
    # Each sensor keeps to a region of its own, which retrieval does not mind.
    means = embeddings.sum(dim=1, keepdim=True) / present.sum(dim=1).clamp(min=1)[:, None, None]
    centred = embeddings - means
    axes = torch.linalg.eigh(centred[present].T @ centred[present]).eigenvectors
    main = torch.nn.functional.pad(centred @ axes, (3, 0))[..., -3:]
    colors = (0.5 + main / (4 * main[present].std(dim=0) + 1e-6)).clamp(0, 1).numpy()
    xy = np.column_stack([cells.keys["x"], cells.keys["y"]])[shared.numpy()]
    pictures = {
        f"Embeddings of {name}": _map(xy, own, seen.numpy())
        for name, own, seen in zip(sensors, colors, present, strict=True)
        if seen.any()
    }
    assert cells.hits is not None
    found = colormaps["Blues"](0.15 + 0.85 * cells.hits[shared].numpy())
    return pictures | {"Retrieved cells, in dark": _map(xy, found, np.ones(len(xy), bool))}


def _map(xy: np.ndarray, colors: np.ndarray, seen: np.ndarray) -> bytes:
    axes = new_chart(_SIZE, _SIZE)
    low, high = np.percentile(xy, [0.2, 99.8], axis=0)
    # The cells come row by row, so most are a side away from the one before.
    side = np.median(np.abs(np.diff(xy, axis=0)).max(axis=1)) if len(xy) > 1 else 1.0
    half = (high - low).max() / 2 + side
    points = 0.99 * 72 * _SIZE * side / (2 * half)
    x, y = (xy[seen] - (low + high) / 2).T
    axes.scatter(x, y, s=points**2, c=colors[seen], marker="s", linewidths=0)
    axes.set(xlim=(-half, half), ylim=(-half, half), aspect="equal")
    axes.set_axis_off()
    return png(axes)


def _similarities(cells: EmbeddedCells, sensors: list[str]) -> dict[str, bytes]:
    """Cosines between some cells as the first sensor and each other one embed them."""
    pictures = {}
    for other, name in enumerate(sensors[1:], start=1):
        (both,) = (cells.present[0] & cells.present[other]).nonzero(as_tuple=True)
        if len(both := both[:: len(both) // _COMPARED + 1]):
            axes = new_chart(_SIZE, _SIZE)
            cosines = (cells.embeddings[0, both] @ cells.embeddings[other, both].T).numpy()
            axes.imshow(
                cosines, cmap="Blues", vmin=float(np.median(cosines)), interpolation="nearest"
            )
            axes.set_axis_off()
            pictures[f"Similarity of {len(both)} cells: {sensors[0]} down, {name} across"] = png(
                axes
            )
    return pictures
