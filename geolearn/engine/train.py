"""`geolearn train`: fit, then score the best checkpoint."""

import logging
import math
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lightning
import yaml
from lightning import LightningModule, Trainer

from geolearn.callbacks.preprocess import Preprocess
from geolearn.data.module import SPLITS
from geolearn.engine import fine_tuning, run_folder
from geolearn.engine.build import Config, build, build_steps, checked, describe_steps
from geolearn.engine.checkpoint import Checkpoint, History, add_own_part, add_smoothing, build_task
from geolearn.engine.cross_validation import cross_validate
from geolearn.engine.evaluate import Scored, build_sections, score
from geolearn.engine.trainer import from_own_config, make_trainer
from geolearn.errors import UserError
from geolearn.io.atomic import write_text
from geolearn.nn.sparse.conv import use_sparse_backend
from geolearn.solvers.graphs.smooth_labels import DEFAULT_METHOD
from geolearn.tasks.classes import ClassTask
from geolearn.tasks.smoothing import choose_strength
from geolearn.tasks.task import Task, scalars

log = logging.getLogger(__name__)

# A resumed run goes on as it began, whatever it is told about these.
_FIXED_AT_START = ("pretrained", "freeze_encoder", fine_tuning.RECORD)


def train(config: Config) -> dict[str, Any]:
    """Run a resolved config. Returns the content of `metrics.json`."""
    if config["data"].get("fold") == "all":
        return cross_validate(config, _train_one)
    return _train_one(config).metrics


def _train_one(config: Config) -> Scored:
    folder = Path(config["output_dir"])
    cache_dir = run_folder.cache_folder(config["cache_dir"])
    resume = checked(config["resume"], bool, "resume")
    chooses = checked(config["choose_smoothing"], bool, "choose_smoothing")
    frozen = checked(config["freeze_encoder"], bool, "freeze_encoder")
    pretrained = checked(config["pretrained"], str | None, "pretrained")
    if any(folder.glob("fold_*/last.ckpt")):
        raise UserError(f"{folder} holds a cross-validation. Add data.fold=all to go on with it.")
    with run_folder.claim(folder, cache_dir, resume):
        last = _last_checkpoint(folder) if resume else None
        source = None if last else fine_tuning.read_pretrained(pretrained, frozen)
        config = config | {"seed": _seed(config["seed"], last)}
        config.setdefault("preprocess", {})
        lightning.seed_everything(config["seed"], verbose=False)

        steps = build_steps(config["preprocess"])
        sections = build_sections(config)
        data = build(config["data"], "data")
        data.seed, data.preprocess = config["seed"], steps
        config["data"] = config["data"] | data.prepare(folder)
        steps, task = data.preprocess, build_task(config, data, restored=bool(last))
        use_sparse_backend(task, config["sparse_backend"])
        if last:
            _refuse_changes(
                config | {"preprocess": describe_steps(config["preprocess"], steps)}, last
            )
            steps = last.steps()
            config |= {key: last.config[key] for key in _FIXED_AT_START if key in last.config}
        elif source:
            config[fine_tuning.RECORD] = fine_tuning.start_from(source, config, data, task)
            steps = source.with_weights(steps)
        if config["freeze_encoder"]:
            fine_tuning.freeze_encoder(task, config[fine_tuning.RECORD])

        preprocess = Preprocess(data, steps, SPLITS, cache_dir, fit=not last, frozen=frozen)
        keeper = _Keeper(folder, config, preprocess, last.history if last else [])
        extras = {name: node for name, node in (config["callbacks"] or {}).items() if node}
        callbacks = [from_own_config(node, f"callbacks.{name}") for name, node in extras.items()]
        logger = from_own_config(config["logger"], "logger") if config.get("logger") else None
        trainer = make_trainer(
            config["trainer"] | {"enable_checkpointing": True},
            [preprocess, *callbacks, keeper],
            logger,
        )
        trainer.fit(task, datamodule=data, ckpt_path=last.path if last else None)

        if not (folder / run_folder.BEST).exists():
            raise UserError("No epoch was trained and validated. Raise trainer.max_epochs.")
        best = Checkpoint.read(folder / run_folder.BEST)
        task.load_state_dict(best.weights)
        scored = score(task, preprocess, sections, keeper.config, keeper.history, folder)
        if chooses and data.has_places and data.pieces.get("val"):
            assert isinstance(task, ClassTask)
            use_sparse_backend(task.cpu(), "native")
            add_smoothing(best.path, {DEFAULT_METHOD: choose_strength(task, data, DEFAULT_METHOD)})
        if logger:
            tested = {f"test/{k}": v for k, v in scalars(scored.metrics["test"]).items()}
            logger.log_metrics(tested, step=trainer.global_step)
            logger.finalize("success")
            # Or the next run of a sweep would log into this one.
            getattr(logger.experiment, "finish", lambda: None)()
        return scored


class _Keeper(lightning.pytorch.callbacks.Checkpoint):
    """Writes the config when training starts, and the checkpoints after each epoch."""

    def __init__(
        self, folder: Path, config: Config, preprocess: Preprocess, history: History
    ) -> None:
        self.folder = folder
        self.config = config
        self.preprocess = preprocess
        self.history = history

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        fitted = describe_steps(self.config["preprocess"], self.preprocess.steps)
        self.config = self.config | {"preprocess": fitted}
        text = yaml.safe_dump(self.config, sort_keys=False, allow_unicode=True)
        write_text(self.folder / run_folder.CONFIG, text)
        if trainer.logger:
            trainer.logger.log_hyperparams(self.config)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, Task)
        figures = {name: float(value) for name, value in trainer.callback_metrics.items()}
        if not math.isfinite(figures.get("train/loss", 0)):
            raise UserError(
                f"Training diverged in epoch {trainer.current_epoch + 1}: the loss is not finite. "
                "Lower task.optimizer.lr."
            )
        # Or an epoch without validation would repeat the figures of the last one with it.
        for name in figures:
            if name.startswith("val/"):
                del trainer.callback_metrics[name]
        self.history.append({"epoch": trainer.current_epoch + 1} | figures)
        # Best before last: a run killed between the two repeats the epoch.
        if pl_module.best_epoch(self.history) is self.history[-1]:
            trainer.save_checkpoint(self.folder / run_folder.BEST, weights_only=False)
        trainer.save_checkpoint(self.folder / run_folder.LAST, weights_only=False)

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        add_own_part(
            checkpoint, self.config, self.preprocess.data, self.preprocess.steps, self.history
        )


def _last_checkpoint(folder: Path) -> Checkpoint | None:
    if (folder / run_folder.LAST).exists():
        return Checkpoint.read(folder / run_folder.LAST)
    if (folder / run_folder.METRICS).exists():
        raise UserError(
            f"{folder} holds a run but no last.ckpt to resume. Choose another output_dir."
        )
    log.info("%s has no last.ckpt yet, so training starts from the beginning.", folder)
    return None


def _seed(setting: Any, last: Checkpoint | None) -> int:
    seed = checked(setting, int | None, "seed")
    if seed is None:
        return last.config["seed"] if last else secrets.randbelow(2**31)
    if not 0 <= seed < 2**32:
        raise UserError(f"seed is {seed}. Set it to a whole number from 0 to {2**32 - 1}.")
    return seed


def _refuse_changes(config: Config, last: Checkpoint) -> None:
    """What the weights were trained for must stay. Files and the trainer may change."""

    def differences(new: Any, old: Any, key: str) -> Iterator[tuple[str, Any, Any]]:
        if isinstance(new, dict) and isinstance(old, dict) and "_target_" in old:
            # A later release may have settings that the run had not.
            new = {name: new.get(name) for name in old}
        if isinstance(new, dict) and isinstance(old, dict) and list(new) == list(old):
            for name in new:
                yield from differences(new[name], old[name], f"{key}.{name}")
        elif (isinstance(new, dict) and isinstance(old, dict)) or new != old:
            yield key, new, old

    files = {f"data.{key}" for key in last.data_kind.input_keys}
    for group in ("data", "preprocess", "model", "task"):
        for key, new, old in differences(config[group], last.config[group], group):
            left_to_fit = group == "preprocess" and new is None
            if not left_to_fit and key not in files:
                raise UserError(
                    f"Cannot resume {last.path}: {key} was {old} and is now {new}. "
                    "Set it back, or train anew in another output_dir."
                )
