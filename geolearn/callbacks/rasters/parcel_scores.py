"""The table of panoptic scores."""

import numpy as np
from lightning import LightningModule, Trainer

from geolearn.callbacks.report.cards import Card, Cell, Table, percent
from geolearn.callbacks.report.colors import class_colors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.tasks.panoptic import PanopticTask


class ParcelScores(ReportSection):
    """Shows the split scored last: the test data, if there is any."""

    def on_test_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, PanopticTask)
        self._split = SPLIT_TITLES[data_of(trainer).tested_split]
        self._names, self._matches = pl_module.classes.names, pl_module.matches()
        self._threshold = float(pl_module.threshold)

    def cards(self) -> list[Card]:
        counts, (sq, rq) = self._matches.by_class()[:3], self._matches.qualities()
        colors = class_colors(self._names)
        rows = [
            [
                Cell(self._names[index], swatch=colors[index]),
                *(Cell(f"{count[index]:,.0f}") for count in counts),
                Cell(percent(sq[index])),
                Cell(percent(rq[index])),
                Cell(percent(sq[index] * rq[index]), bar=sq[index] * rq[index]),
            ]
            for index in np.flatnonzero(~np.isnan(rq))
        ]
        text = (
            f"{self._split} data, with parcels from a score of {self._threshold:.2f}. A parcel is "
            "found if one of its class overlaps it by an IoU above 50%. SQ is the mean IoU of "
            "those, RQ the F-score of finding, and PQ their product."
        )
        header = ["Class", "Found", "False", "Missed", "SQ", "RQ", "PQ"]
        return [Card("Parcels by class", rank=5, text=text, tables=[Table(header, rows)])]
