"""The partition's size and oracle score: is the partition or the network at fault?"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer

from geolearn.callbacks.points.view import ObliqueView
from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.solvers.points.partition_quality import PartitionQuality
from geolearn.structures import Superpoints
from geolearn.tasks.confusion import confusion_scores
from geolearn.tasks.task import Task


@dataclass
class _Tally:
    points: int = 0
    voxels: int = 0
    regs: list[float] = field(default_factory=list)
    tiles: list[PartitionQuality] = field(default_factory=list)
    oracle: dict[str, Any] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)

    @property
    def quality(self) -> PartitionQuality:
        return PartitionQuality.pooled(self.tiles)


class PartitionScores(ReportSection):
    def __init__(self) -> None:
        self._tallies: dict[str, _Tally] = {}

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._data = data_of(trainer)
        self._tally = self._tallies[self._data.tested_split] = _Tally()

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        piece = self._data.pieces[self._data.tested_split][index].load()
        parts: Superpoints = piece.structure
        self._voxel_size = parts.voxels.size
        self._tally.points += len(parts.voxels.voxel_of_point)
        self._tally.voxels += len(parts.voxels.cloud)
        self._tally.regs.append(parts.reg)
        labels, classes = self._data.labels(piece), len(self._data.classes)
        self._tally.tiles.append(PartitionQuality.of(parts, labels, classes))

    def on_test_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, Task)
        oracle = torch.from_numpy(self._tally.quality.oracle)
        self._tally.oracle = confusion_scores(oracle, self._data.classes.names)
        self._tally.model = pl_module.scores()

    def cards(self) -> list[Card]:
        header = ["Data", "Points", "Voxels", "Superpoints", "Strength"]
        header += ["Boundary recall", "Boundary precision", "Oracle accuracy"]
        rows = [
            [
                Cell(SPLIT_TITLES[split]),
                *(Cell(f"{count:,}") for count in (t.points, t.voxels, t.quality.superpoints)),
                Cell(f"{np.median(t.regs):.3g}"),
                Cell(percent(t.quality.boundary_recall)),
                Cell(percent(t.quality.boundary_precision)),
                *(Cell(percent(v)) for v in (t.oracle["oa"], t.oracle["miou"], t.model["miou"])),
            ]
            for split, t in self._tallies.items()
        ]
        tables = [Table([*header, "Oracle mIoU", "Model mIoU"], rows), self._class_table()]
        return [Card("Partition", 40, self._verdict(), tables, [self._picture()])]

    def _verdict(self) -> str:
        oracle, model = self._tally.oracle["miou"], self._tally.model["miou"]
        advice = (
            "The partition costs more: lower preprocess.partition.reg or preprocess.voxels.size."
            if 1 - oracle > oracle - model
            else "The network costs more: add labelled tiles or raise trainer.max_epochs."
        )
        return (
            f"The network gives one class to each superpoint, a group of {self._voxel_size:g} m "
            "voxels. The oracle gives each its commonest true class, which shows what this "
            f"partition allows. Here the partition loses {100 * (1 - oracle):.1f} points of mIoU "
            f"and the network another {100 * max(oracle - model, 0):.1f}. {advice}"
        )

    def _class_table(self) -> Table:
        def cell(scores: dict[str, Any], name: str) -> Cell:
            return Cell(percent(scores["iou"].get(name)), bar=scores["iou"].get(name))

        rows = [
            [Cell(name), cell(self._tally.oracle, name), cell(self._tally.model, name)]
            for name in self._data.classes.names
        ]
        split = SPLIT_TITLES[self._data.tested_split].lower()
        return Table([f"Class ({split} data)", "Oracle IoU", "Model IoU"], rows)

    def _picture(self) -> Gallery:
        stored = self._data.pieces[self._data.tested_split][0]
        piece = stored.load()
        colors = np.random.default_rng(0).uniform(0.3, 1, (piece.structure.count, 3))
        view = ObliqueView(piece.context.cloud.offsets, width=1400, height=640)
        picture = view.png(colors[piece.structure.superpoint_of_point])
        return Gallery(stored.source.files[0].name, {"Superpoints, in random colours": picture})
