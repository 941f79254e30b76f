"""Which features a forest kept and why, and how its votes are counted."""

from typing import Any

from lightning import LightningModule, Trainer

from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.charts import new_chart, png
from geolearn.callbacks.report.section import ReportSection
from geolearn.errors import listed
from geolearn.tasks.random_forest import RandomForestTask

_SELECTION = (
    "Each group was tried on top of those kept before it, by small forests scored pixel by pixel "
    "on polygons or blocks that they had not seen. It is kept if the mean IoU does not fall, and "
    "the error (the Brier score) falls by more than the spread between the folds, or falls in "
    "several folds and rises in none. Where labels cover the ground, any gain will do once one "
    "group has passed."
)


class RandomForestChoices(ReportSection):
    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, RandomForestTask)
        self._choices = pl_module.choices

    def cards(self) -> list[Card]:
        own, trials = self._choices, self._choices["trials"]
        used = f"The forest takes {len(own['features'])}: {listed(own['features'], 200)}."
        header = ["Group", "Features", "Mean IoU", "Error", "Gain", "Spread", "Outcome"]
        features = Card(
            "Features",
            rank=40,
            text=f"{own['why'] or _SELECTION} {used}",
            tables=[Table(header, list(map(_row, trials)))] if trials else [],
            galleries=[Gallery("", {"Validation mIoU; dots were kept": _curve(trials)})]
            if trials
            else [],
        )
        return [features, _tuning(own)]


def _row(trial: dict[str, Any]) -> list[Cell]:
    changes = (
        f"{trial[name]:.3f}" if trial["reason"] != "always" else "" for name in ("gain", "spread")
    )
    return [
        Cell(trial["group"]),
        Cell(str(trial["features"])),
        Cell(percent(trial["miou"]), bar=trial["miou"]),
        Cell(f"{trial['error']:.3f}"),
        *map(Cell, changes),
        Cell(f"{'kept' if trial['kept'] else 'dropped'}: {trial['reason']}"),
    ]


def _curve(trials: list[dict[str, Any]]) -> bytes:
    axes = new_chart(8, 2.4)
    axes.plot([trial["miou"] for trial in trials], color="#23689b")
    kept = [(index, trial["miou"]) for index, trial in enumerate(trials) if trial["kept"]]
    axes.plot(*zip(*kept, strict=True), "o", color="#d1553f")
    names = [trial["group"] for trial in trials]
    axes.set_xticks(range(len(names)), names, rotation=35, ha="right", fontsize=7, parse_math=False)
    return png(axes)


def _tuning(own: dict[str, Any]) -> Card:
    order = sorted(range(len(own["powers"])), key=own["powers"].__getitem__)
    rows = [
        [
            Cell(f"{radius} pixels"),
            *(
                Cell(
                    percent(scores[n]),
                    shade=0.6 * ((radius, own["powers"][n]) == (own["radius"], own["power"])),
                )
                for n in order
            ),
        ]
        for radius, scores in zip(own["radii"], own.get("tuning", []), strict=False)
    ]
    header = [
        "Smoothing \N{DOWNWARDS ARROW}  Balance \N{RIGHTWARDS ARROW}",
        *(f"{own['powers'][n]:g}" for n in order),
    ]
    return Card(
        "Votes",
        rank=45,
        text=f"Votes reach {own['radius']} pixels, and weigh their class's share of the samples to "
        f"minus the power {own['power']:g}. The table gives each choice's validation mean IoU.",
        tables=[Table(header, rows)] if rows else [],
    )
