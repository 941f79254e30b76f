"""The report of a trained model."""

from typing import Any

from geolearn.callbacks.report.cards import Card, Gallery, percent
from geolearn.callbacks.report.curves import curve_pictures
from geolearn.callbacks.report.page import render_page
from geolearn.callbacks.report.section import SPLIT_TITLES
from geolearn.tasks.task import scalars

_SCORE_TITLES = {"miou": "mean IoU", "oa": "overall accuracy", "ahc": "hierarchical cost"}
_SCORE_TITLES |= {"pq": "panoptic quality", "sq": "outline quality", "rq": "detection quality"}
_SCORE_TITLES |= {"volume_iou": "volume IoU", "normal_consistency": "normal consistency"}
# Costs are no fractions, and stand last.
_COSTS = ("ahc",)
_FIRST = ("pq", "volume_iou")
_NO_HEADLINE = {"soft_oa", "chamfer", "components"}
_NO_HEADLINE |= {"boundary_edges", "non_manifold_edges", "repaired_edges"}


def render_report(
    config: dict[str, Any],
    metrics: dict[str, dict[str, Any]],
    history: list[dict[str, float]],
    best: dict[str, float],
    inputs: dict[str, list[str]],
    cards: list[Card],
) -> str:
    """The whole page. `inputs` names each split's files; `best` is the epoch that was kept."""
    headline = [
        (
            f"{SPLIT_TITLES[split]} {_SCORE_TITLES.get(name, name)}",
            f"{value:.2f}" if name in _COSTS else percent(value),
        )
        for split in ("test", "val")
        for name, value in sorted(
            scalars(metrics[split]).items(), key=lambda s: (s[0] in _COSTS, s[0] not in _FIRST, s)
        )
        if name not in _NO_HEADLINE
    ]
    # A model that is fitted in one step has no loss to follow.
    if any("train/loss" in epoch for epoch in history):
        text = "The dot marks the epoch kept as best.ckpt, chosen by its validation score."
        curves = Gallery("", curve_pictures(history, best))
        cards = [*cards, Card("Training", rank=50, text=text, galleries=[curves])]
    return render_page(
        f"Model report: {config['experiment']}",
        "Scores are counted on the input's own labels, at full resolution.",
        headline,
        cards,
        {SPLIT_TITLES[split]: names for split, names in inputs.items()},
        config,
    )
