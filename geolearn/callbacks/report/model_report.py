"""The report of a trained model."""

from typing import Any

from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.curves import curve_pictures
from geolearn.callbacks.report.page import render_page
from geolearn.callbacks.report.section import SPLIT_TITLES
from geolearn.tasks.task import scalars

_SCORE_TITLES = {"miou": "mean IoU", "oa": "overall accuracy", "ahc": "hierarchical cost"}
_SCORE_TITLES |= {"pq": "panoptic quality", "sq": "outline quality", "rq": "detection quality"}
_SCORE_TITLES |= {"volume_iou": "volume IoU", "normal_consistency": "normal consistency"}
_SCORE_TITLES |= {"retrieval": "retrieval accuracy", "chance": "chance level"}
_SCORE_TITLES |= {"cover_error": "cover error"}
# Costs are no fractions, and stand last.
_COSTS = ("ahc",)
_FIRST = ("retrieval", "pq", "volume_iou")
_NO_HEADLINE = {"soft_oa", "chamfer", "components"}
_NO_HEADLINE |= {"boundary_edges", "non_manifold_edges", "repaired_edges"}


def render_report(
    config: dict[str, Any],
    note: str,
    metrics: dict[str, dict[str, Any]],
    history: list[dict[str, float]],
    best: dict[str, float],
    inputs: dict[str, list[str]],
    cards: list[Card],
) -> str:
    """The whole page. `inputs` names each split's files; `best` is the epoch that was kept."""
    # A model that is fitted in one step has no loss to follow.
    if any("train/loss" in epoch for epoch in history):
        text = "The dot marks the epoch kept as best.ckpt, chosen by its validation score."
        curves = Gallery("", curve_pictures(history, best))
        cards = [*cards, Card("Training", rank=50, text=text, galleries=[curves])]
    if record := config.get("fine_tuning"):
        cards = [*cards, _fine_tuning(record, config)]
    return render_page(
        f"Model report: {config['experiment']}",
        note,
        headline(metrics),
        cards,
        {SPLIT_TITLES[split]: names for split, names in inputs.items()},
        config,
    )


def titled_scores(scores: dict[str, Any]) -> dict[str, str]:
    """The main figures of a split, as they are shown and in that order."""
    ranked = sorted(scalars(scores).items(), key=lambda s: (s[0] in _COSTS, s[0] not in _FIRST, s))
    return {
        _SCORE_TITLES.get(name, name): f"{value:.2f}" if name in _COSTS else percent(value)
        for name, value in ranked
        if name not in _NO_HEADLINE
    }


def headline(metrics: dict[str, dict[str, Any]]) -> list[tuple[str, str]]:
    return [
        (f"{SPLIT_TITLES[split]} {title}", figure)
        for split in ("test", "val")
        for title, figure in titled_scores(metrics[split]).items()
    ]


def _fine_tuning(record: dict[str, list[str]], config: dict[str, Any]) -> Card:
    frozen = ", with its encoder frozen" if config["freeze_encoder"] else ""
    rows = [
        [Cell(key.replace("_", " ").capitalize()), Cell(", ".join(names) or "none")]
        for key, names in record.items()
    ]
    text = f"Training started from {config['pretrained']}{frozen}."
    return Card("Fine-tuning", rank=45, text=text, tables=[Table(["Change", "Of"], rows)])
