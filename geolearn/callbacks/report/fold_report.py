"""The report of a cross-validation."""

from typing import Any

import numpy as np

from geolearn.callbacks.report.cards import Card, Cell, Table
from geolearn.callbacks.report.class_scores import class_cards
from geolearn.callbacks.report.model_report import headline, titled_scores
from geolearn.callbacks.report.page import render_page
from geolearn.structures import ClassMap


def render_folds(
    config: dict[str, Any], metrics: dict[str, Any], classes: ClassMap, confusion: np.ndarray
) -> str:
    """The whole page, from the pooled `metrics` with their `folds` and the summed `confusion`."""
    titles = list(titled_scores(metrics["test"]))
    scores = {f"fold_{fold}": own["test"] for fold, own in metrics["folds"].items()}
    rows = [
        [Cell(name), *(Cell(titled_scores(own).get(title, "n/a")) for title in titles)]
        for name, own in (scores | {"all": metrics["test"]}).items()
    ]
    text = "Test scores. Each fold's folder has its checkpoint and its own report."
    folds = Card("Folds", 5, text, [Table(["Run", *(t[0].upper() + t[1:] for t in titles)], rows)])
    return render_page(
        f"Cross-validation: {config['experiment']}",
        "Scores are taken from the counts of all folds together, and are no mean of theirs.",
        headline(metrics),
        [folds, *class_cards("Test", classes, confusion)],
        {},
        config,
    )
