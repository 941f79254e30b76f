"""`data.fold=all`: a run for each fold, and the scores of all their test data together."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geolearn.callbacks.report.fold_report import render_folds
from geolearn.engine import run_folder
from geolearn.engine.build import Config, build, checked, resolve
from geolearn.engine.evaluate import SCORED, Scored, drop_results, log_scores, write_results
from geolearn.errors import UserError
from geolearn.tasks.classes import ClassTask

log = logging.getLogger(__name__)


def cross_validate(config: Config, train_one: Callable[[Config], Scored]) -> Scored:
    """Counts are summed before any score is taken."""
    folds = resolve(config["data"], "data").folds
    if not folds:
        raise UserError("data.fold is all, but this data set has one split. Leave data.fold out.")
    build(config["data"] | {"fold": folds[0]}, "data").require_all_folds()
    folder, runs = Path(config["output_dir"]), {}
    resume = checked(config["resume"], bool, "resume")
    if (folder / run_folder.CONFIG).exists() or (folder / run_folder.BEST).exists():
        raise UserError(f"{folder} holds a run of one fold. Choose another output_dir.")
    with run_folder.claim(folder, run_folder.cache_folder(config["cache_dir"]), resume):
        for number, fold in enumerate(folds, start=1):
            log.info("Fold %s, %d of %d.", fold, number, len(folds))
            runs[str(fold)] = last = train_one(_for_fold(config, fold, folder / f"fold_{fold}"))
            # Those of an earlier command no longer sum up the folds.
            drop_results(folder)
        task = last.task
        assert isinstance(task, ClassTask)
        if any(getattr(run.task, "classes", None) != task.classes for run in runs.values()):
            raise UserError("The folds found different classes. Set data.classes.")
        metrics: dict[str, Any] = {}
        for split in SCORED:
            task.pool([run.tallies[split] for run in runs.values() if split in run.tallies])
            metrics[split] = task.scores()
            log_scores(f"all folds, {split}", metrics[split])
        metrics["folds"] = {fold: run.metrics for fold, run in runs.items()}
        page = render_folds(config, metrics, task.classes, task.confusion.numpy())
        write_results(folder, metrics, page)
        return Scored(metrics, {}, task)


def _for_fold(config: Config, fold: int, folder: Path) -> Config:
    def moved(value: Any) -> Any:
        return str(folder) if value == config["output_dir"] else value

    logger = config.get("logger") and {k: moved(v) for k, v in config["logger"].items()}
    data = config["data"] | {"fold": fold}
    return config | {"data": data, "output_dir": str(folder), "logger": logger}
