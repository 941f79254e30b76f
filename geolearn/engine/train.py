"""`geolearn train`: fit, then score the best checkpoint."""

import secrets
from functools import partial
from pathlib import Path
from typing import Any

from geolearn.engine import run_folder
from geolearn.engine.build import Config, checked
from geolearn.engine.checkpoint import Checkpoint, add_smoothing
from geolearn.engine.cross_validation import cross_validate
from geolearn.engine.distributed.seat import find_seat
from geolearn.engine.distributed.team import Team, join
from geolearn.engine.evaluate import Scored, build_sections, score
from geolearn.engine.fitting import fit, follow
from geolearn.engine.ranking import Standing
from geolearn.engine.resuming import last_checkpoint
from geolearn.engine.trainer import count_processes
from geolearn.errors import UserError
from geolearn.nn.sparse.conv import use_sparse_backend
from geolearn.solvers.graphs.smooth_labels import DEFAULT_METHOD
from geolearn.tasks.classes import ClassTask
from geolearn.tasks.smoothing import choose_strength
from geolearn.tasks.task import scalars


def train(config: Config) -> Standing | None:
    """Run a resolved config. Of several processes, only the first returns the scores."""
    with join(find_seat(*count_processes(config["trainer"]))) as team:
        if not team.leads:
            follow(team)
            return None
        if config["data"].get("fold") == "all":
            scored = cross_validate(config, partial(_train_one, team=team))
        else:
            scored = _train_one(config, team)
        team.send(None)
        return scored.standing


def _train_one(config: Config, team: Team) -> Scored:
    folder = Path(config["output_dir"])
    resume = checked(config["resume"], bool, "resume")
    chooses = checked(config["choose_smoothing"], bool, "choose_smoothing")
    if any(folder.glob("fold_*/last.ckpt")):
        raise UserError(f"{folder} holds a cross-validation. Add data.fold=all to go on with it.")
    with run_folder.claim(folder, run_folder.cache_folder(config["cache_dir"]), resume):
        last = last_checkpoint(folder) if resume else None
        config = config | {"seed": _seed(config["seed"], last)}
        config.setdefault("preprocess", {})
        sections = build_sections(config)
        fitted = fit(config, last, team)

        if not (folder / run_folder.BEST).exists():
            raise UserError("No epoch was trained and validated. Raise trainer.max_epochs.")
        task, keeper, best = fitted.task, fitted.keeper, Checkpoint.read(folder / run_folder.BEST)
        task.load_state_dict(best.weights)
        data = keeper.preprocess.data
        if chooses and data.has_places and data.can_smooth and data.pieces.get("val"):
            assert isinstance(task, ClassTask)
            use_sparse_backend(task.cpu(), "native")
            add_smoothing(best.path, {DEFAULT_METHOD: choose_strength(task, data, DEFAULT_METHOD)})
            use_sparse_backend(task, config["sparse_backend"])
        # Last, since metrics.json says that the run is complete.
        scored = score(task, keeper.preprocess, sections, keeper.config, keeper.history, folder)
        if logger := fitted.trainer.logger:
            tested = {f"test/{k}": v for k, v in scalars(scored.metrics["test"]).items()}
            logger.log_metrics(tested, step=fitted.trainer.global_step)
            logger.finalize("success")
            # Or the next run of a sweep would log into this one.
            getattr(getattr(logger, "experiment", None), "finish", lambda: None)()
        return scored


def _seed(setting: Any, last: Checkpoint | None) -> int:
    seed = checked(setting, int | None, "seed")
    if seed is None:
        return last.config["seed"] if last else secrets.randbelow(2**31)
    if not 0 <= seed < 2**32:
        raise UserError(f"seed is {seed}. Set it to a whole number from 0 to {2**32 - 1}.")
    return seed
