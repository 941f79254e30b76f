"""The per-class table and the confusion matrix."""

import numpy as np
from lightning import LightningModule, Trainer

from geolearn.callbacks.report.cards import Card, Cell, Table, percent
from geolearn.callbacks.report.colors import class_colors
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.structures import ClassMap
from geolearn.tasks.classes import ClassTask


class ClassScores(ReportSection):
    """Shows the split scored last: the test data, if there is any."""

    def on_test_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, ClassTask)
        self._split = SPLIT_TITLES[data_of(trainer).tested_split]
        self._classes = pl_module.classes
        self._matrix = pl_module.confusion.numpy().copy()

    def cards(self) -> list[Card]:
        return class_cards(self._split, self._classes, self._matrix)


def class_cards(split: str, classes: ClassMap, matrix: np.ndarray) -> list[Card]:
    names = classes.names
    labels = [Cell(name, swatch=c) for name, c in zip(names, class_colors(names), strict=True)]
    hits, true, predicted = matrix.diagonal(), matrix.sum(1), matrix.sum(0)
    met = np.flatnonzero(true + predicted)
    scores: list[list[Cell]] = []
    confusion: list[list[Cell]] = []
    for index, label in enumerate(labels):
        iou = _ratio(hits[index], true[index] + predicted[index] - hits[index])
        scores.append(
            [
                label,
                Cell(", ".join(map(str, classes.codes[index]))),
                Cell(f"{true[index]:,}"),
                Cell(percent(_ratio(hits[index], predicted[index]))),
                Cell(percent(_ratio(hits[index], true[index]))),
                Cell(percent(iou), bar=iou),
            ]
        )
        if index in met:
            confusion.append([label, *_confusion_row(matrix[index, met], len(confusion))])
    header = ["Class", "Codes", "Count", "Precision", "Recall", "IoU"]
    if all(row[0].text == row[1].text for row in scores):
        header, scores = header[:1] + header[2:], [row[:1] + row[2:] for row in scores]
    return [
        Card(
            "Scores by class",
            rank=10,
            text=f"{split} data. Precision is the share of a predicted class that is "
            "right, recall the share of a true class that was found; IoU counts both errors.",
            tables=[Table(header, scores)],
        ),
        Card(
            "Confusion matrix",
            rank=30,
            text=f"{split} data. Each row is a true class, split by what was predicted.",
            tables=[
                Table(
                    [
                        "True \N{DOWNWARDS ARROW}  Predicted \N{RIGHTWARDS ARROW}",
                        *(names[i] for i in met),
                    ],
                    confusion,
                )
            ],
        ),
    ]


def _confusion_row(counts: np.ndarray, true_class: int) -> list[Cell]:
    shares = counts / max(counts.sum(), 1)
    return [
        Cell(
            f"{percent(share)}\n{count:,}" if count else "", shade=share**0.5, wrong=i != true_class
        )
        for i, (count, share) in enumerate(zip(counts, shares, strict=True))
    ]


def _ratio(part: int, whole: int) -> float | None:
    return float(part / whole) if whole else None
