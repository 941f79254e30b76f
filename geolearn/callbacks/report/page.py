"""Cards to HTML."""

import base64
from datetime import date
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from geolearn import __version__
from geolearn.callbacks.report.curves import curve_pictures
from geolearn.callbacks.report.section import SPLIT_TITLES, Card, Gallery, percent
from geolearn.tasks.task import scalars

_SCORE_TITLES = {"miou": "mean IoU", "oa": "overall accuracy", "ahc": "hierarchical cost"}
_SCORE_TITLES |= {"pq": "panoptic quality", "sq": "outline quality", "rq": "detection quality"}
# Costs are no fractions, and stand last.
_COSTS = ("ahc",)
_CURVES_ONLY = ("soft_oa",)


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
            scalars(metrics[split]).items(), key=lambda s: (s[0] in _COSTS, s[0] != "pq", s)
        )
        if name not in _CURVES_ONLY
    ]
    curves = Card(
        "Training",
        rank=50,
        text="The dot marks the epoch kept as best.ckpt, chosen by its validation score.",
        galleries=[Gallery("", curve_pictures(history, best))],
    )
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.get_template("page.html").render(
        experiment=config["experiment"],
        headline=headline,
        cards=sorted([*cards, curves], key=lambda card: card.rank),
        inputs={SPLIT_TITLES[split]: names for split, names in inputs.items()},
        settings=yaml.safe_dump(config, sort_keys=False, allow_unicode=True),
        version=__version__,
        today=date.today().isoformat(),
    )
