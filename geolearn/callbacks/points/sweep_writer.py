"""The oracle scores of a sweep of partitions, as a table and a page."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.charts import new_chart, png
from geolearn.callbacks.report.page import render_page
from geolearn.data.classes import IGNORED, class_indices
from geolearn.data.points.labelled_reader import LabelledPointReader
from geolearn.errors import UserError
from geolearn.io.atomic import atomic_folder
from geolearn.io.paths import refuse_to_lose
from geolearn.io.points import LABEL
from geolearn.io.table import write_table
from geolearn.solvers.points.partition import Partition
from geolearn.solvers.points.partition_quality import PartitionQuality
from geolearn.solvers.points.partition_sweep import Trial
from geolearn.solvers.step import changed_fields
from geolearn.structures import Piece, PointTile, Superpoints
from geolearn.tasks.confusion import mean_ious

_PAGE, _TABLE = "report.html", "sweep.csv"
_COLUMNS = ["reg", "min_size", "features", "superpoints"]
_COLUMNS += ["oracle_miou", "oracle_oa", "boundary_recall", "boundary_precision"]
_TITLES = ["Strength", "Minimum size", "Features", "Superpoints"]
_TITLES += ["Oracle mIoU", "Oracle accuracy", "Boundary recall", "Boundary precision"]
# The oracle only ever gains from more superpoints, so the advice asks this much mIoU of each
# doubling. That is the gain at the default settings on aerial LiDAR.
_WORTH_DOUBLING = 0.007


@dataclass
class _Row:
    """One setting over the tiles of a file."""

    settings: Partition
    regs: list[float] = field(default_factory=list)
    tiles: list[PartitionQuality] = field(default_factory=list)

    @property
    def quality(self) -> PartitionQuality:
        return PartitionQuality.pooled(self.tiles)

    @property
    def miou(self) -> float:
        return float(mean_ious(self.quality.oracle))

    @property
    def words(self) -> list[str]:
        weights = " ".join(f"{name}={own:g}" for name, own in self.settings.features.items() if own)
        return [f"{np.median(self.regs):.2g}", str(self.settings.min_size or "auto"), weights]

    @property
    def scores(self) -> list[float | None]:
        own = self.quality
        return [self.miou, own.accuracy, own.boundary_recall, own.boundary_precision]


class SweepWriter:
    """Writes `sweep.csv` and `report.html` into a folder."""

    def __init__(self, reader: LabelledPointReader, config: dict[str, Any]) -> None:
        self.reader, self.config = reader, config

    def write(
        self, source: Path, output: Path, results: Iterable[tuple[Piece, list[Trial]]]
    ) -> str:
        if (output / _PAGE).exists() and not (output / _TABLE).exists():
            refuse_to_lose(output / _PAGE, "sweep")
        classes, voxels, sizes = self.reader.class_map(source), _Row(Partition()), []
        rows: dict[int, _Row] = {}
        for piece, trials in results:
            tile: PointTile = piece.context
            labels = class_indices(tile.cloud.attributes[LABEL], classes)
            truth = np.where(tile.core, labels, IGNORED), len(classes), tile.core
            for number, (settings, parts) in enumerate(trials):
                row = rows.setdefault(number, _Row(settings))
                row.regs.append(parts.reg)
                row.tiles.append(PartitionQuality.of(parts, *truth))
            each = np.arange(len(parts.voxels.cloud), dtype=np.int32)
            voxels.tiles.append(
                PartitionQuality.of(Superpoints(parts.voxels, each, len(each), 0), *truth)
            )
            sizes.append(parts.voxels.size)
        if not rows or np.count_nonzero(voxels.quality.oracle.sum(axis=1)) < 2:
            raise UserError(
                f"{source} has points of fewer than two classes, so any partition is perfect. "
                "Give a labelled tile, and check data.classes."
            )
        current, ordered = rows[0], sorted(rows.values(), key=lambda r: r.quality.superpoints)
        chosen = max(
            ordered, key=lambda r: r.miou - _WORTH_DOUBLING * np.log2(r.quality.superpoints)
        )
        advice = _advice(chosen, float(np.median(sizes)))
        page = self._page(source, ordered, current, chosen, voxels, advice)
        with atomic_folder(output) as draft:
            write_table(draft / _TABLE, _COLUMNS, map(_in_csv, ordered))
            (draft / _PAGE).write_text(page, encoding="utf-8")
        reach = f"{percent(chosen.miou)} with {chosen.quality.superpoints:,} superpoints"
        return f"{len(rows)} partitions; an oracle mIoU of {reach} needs {advice}"

    def _page(
        self, source: Path, rows: list[_Row], current: _Row, chosen: _Row, voxels: _Row, advice: str
    ) -> str:
        text = (
            "The oracle gives each superpoint its commonest true class: no network can be more "
            "accurate. Fewer superpoints are faster, and easier to classify. The ring marks the "
            f"best choice if twice as many must gain {100 * _WORTH_DOUBLING:.1f} points of mIoU. "
            f"To train with it, add: {advice}. The dashed line is the limit of the voxels, which "
            "preprocess.voxels.size sets."
        )
        charts = {t: _chart(rows, current, chosen, voxels, n) for n, t in enumerate(_TITLES[4:6])}
        table = [
            [*map(Cell, [*r.words, f"{r.quality.superpoints:,}", *map(percent, r.scores)])]
            for r in rows
        ]
        borders = "Recall and precision compare cuts with class borders, to within one link."
        cards = [
            Card("Score against size", 10, text, galleries=[Gallery("", charts)]),
            Card("All settings", 20, borders, [Table(_TITLES, table)]),
        ]
        headline = [
            (f"{what} {when}", figure)
            for when, row in (("as set", current), ("as advised", chosen))
            for what, figure in (
                ("Oracle mIoU", percent(row.miou)),
                ("Superpoints", f"{row.quality.superpoints:,}"),
            )
        ]
        note = "Scores are counted on the input's own labels, at full resolution."
        title = f"Partition sweep: {source.name}"
        return render_page(title, note, headline, cards, {"Input": [source.name]}, self.config)


def _advice(chosen: _Row, voxel_size: float) -> str:
    settings: dict[str, Any] = changed_fields(chosen.settings) | {"reg": chosen.words[0]}
    settings |= {f"features.{k}": v for k, v in settings.pop("features", {}).items()}
    own = (f"preprocess.partition.{k}={v}".replace(" ", "") for k, v in settings.items())
    return " ".join([f"preprocess.voxels.size={voxel_size:g}", *own])


def _in_csv(row: _Row) -> list[str]:
    scores = ["" if score is None else f"{score:.5f}" for score in row.scores]
    return [*row.words, str(row.quality.superpoints), *scores]


def _chart(rows: list[_Row], current: _Row, chosen: _Row, voxels: _Row, score: int) -> bytes:
    def place(row: _Row) -> tuple[int, float]:
        return row.quality.superpoints, 100 * (row.scores[score] or 0)

    curves: dict[str, list[_Row]] = {}
    varied = len({row.words[2] for row in rows}) > 1
    for row in sorted(rows, key=lambda row: row.regs[0]):
        name = f"minimum size {row.words[1]}" + f", {row.words[2]}" * varied
        curves.setdefault(name.replace("$", r"\$"), []).append(row)
    axes = new_chart(5.4, 3.8)
    for name, own in sorted(curves.items()):
        axes.plot(*zip(*map(place, own), strict=True), ".-", label=name)
    axes.axhline(place(voxels)[1], color="#5c6773", linestyle="--", linewidth=1)
    axes.plot(*place(current), "s", color="#1f2933", label="as set")
    axes.plot(
        *place(chosen), "o", color="#d1553f", fillstyle="none", markersize=12, label="advised"
    )
    axes.set_xscale("log")
    axes.set_xlabel("superpoints", color="#5c6773", fontsize=9)
    axes.set_ylabel(f"{_TITLES[4 + score]}, %", color="#5c6773", fontsize=9)
    axes.legend(fontsize=8, frameon=False, loc="lower right")
    return png(axes)
