"""`geolearn evaluate`, and the scoring that ends every training."""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from geolearn.callbacks.preprocess import Preprocess
from geolearn.callbacks.report.model_report import render_report
from geolearn.callbacks.report.section import ReportSection
from geolearn.engine import run_folder
from geolearn.engine.build import Config, build
from geolearn.engine.checkpoint import Checkpoint, History
from geolearn.engine.ranking import Standing
from geolearn.engine.smoothing import smoother_for
from geolearn.engine.trainer import make_trainer
from geolearn.errors import UserError
from geolearn.io.atomic import write_text
from geolearn.nn.sparse.conv import use_sparse_backend
from geolearn.tasks.classes import ClassTask
from geolearn.tasks.task import Task, scalars

log = logging.getLogger(__name__)

SCORED = ("val", "test")


class Scored(NamedTuple):
    """The content of `metrics.json`, and by split the `task`'s counts behind it."""

    metrics: dict[str, Any]
    tallies: dict[str, Any]
    task: Task

    @property
    def standing(self) -> Standing:
        return Standing(scalars(self.metrics["val"]), self.task.monitor, self.task.lower_is_better)


def evaluate(config: Config) -> Standing:
    """Score a checkpoint on its own data, or on the data given."""
    checkpoint = Checkpoint.read(Path(config["checkpoint"]))
    folder = Path(config["output_dir"])
    cache_dir = run_folder.cache_folder(config["cache_dir"])
    changes = config["data"] or {}
    changes = dict.fromkeys(checkpoint.data_kind.inputs_replaced_by(changes)) | changes
    with run_folder.claim(folder, cache_dir):
        data, task = checkpoint.restore(changes)
        use_sparse_backend(task, config["sparse_backend"])
        settings = config["smooth_labels"], config["smooth_strength"]
        trained = checkpoint.config
        if smoother := smoother_for(checkpoint, *settings, changes, cache_dir):
            assert isinstance(task, ClassTask)
            task.smoother = smoother
            trained = trained | {"smooth_labels": asdict(smoother)}
        used = trained | {
            "data": trained["data"] | changes,
            "trainer": config["trainer"],
        }
        preprocess = Preprocess(data, data.preprocess, SCORED, cache_dir)
        preprocess.run()
        if not data.pieces:
            raise UserError("There is nothing to score. Give labelled validation or test data.")
        sections = build_sections(trained)
        return score(task, preprocess, sections, used, checkpoint.history, folder).standing


def build_sections(config: Config) -> list[ReportSection]:
    nodes = config.get("report") or {}
    return [build(node, f"report.{name}") for name, node in nodes.items() if node]


def score(
    task: Task,
    preprocess: Preprocess,
    sections: list[ReportSection],
    config: Config,
    history: History,
    folder: Path,
) -> Scored:
    """Score the preprocessed splits on one device, and write `report.html` and `metrics.json`."""
    data = preprocess.data
    hardware = {key: config["trainer"][key] for key in ("accelerator", "devices")}
    trainer = make_trainer(hardware, sections)
    metrics: dict[str, Any] = {split: {} for split in SCORED}
    tallies = {}
    for split in SCORED:
        if data.pieces.get(split):
            data.tested_split = split
            trainer.test(task, datamodule=data, verbose=False)
            metrics[split] = task.scores()
            tallies[split] = task.tally() if isinstance(task, ClassTask) else None
            log_scores(split, metrics[split])

    inputs = {
        split: list(dict.fromkeys(piece.source.name for piece in pieces))
        for split, pieces in data.pieces.items()
    }
    cards = [card for section in sections for card in section.cards()]
    best = task.best_epoch(history)
    page = render_report(config, task.scoring_note, metrics, history, best, inputs, cards)
    for name, text in (file for section in sections for file in section.files().items()):
        write_text(folder / name, text)
    write_results(folder, metrics, page)
    return Scored(metrics, tallies, task)


def log_scores(title: str, scores: dict[str, Any]) -> None:
    log.info("%s: %s", title, "  ".join(f"{k} {v:.4f}" for k, v in scalars(scores).items()))


def drop_results(folder: Path) -> None:
    for name in (run_folder.METRICS, run_folder.REPORT):
        (folder / name).unlink(missing_ok=True)


def write_results(folder: Path, metrics: dict[str, Any], page: str) -> None:
    write_text(folder / run_folder.REPORT, page)
    write_text(
        folder / run_folder.METRICS, json.dumps(metrics, indent=2, ensure_ascii=False) + "\n"
    )
    log.info("Wrote %s.", folder / run_folder.REPORT)
