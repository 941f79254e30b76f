"""The part of a training that all its processes go through."""

import logging
from dataclasses import dataclass
from pathlib import Path

import lightning
from lightning import Trainer

from geolearn.callbacks.lockstep import Lockstep
from geolearn.callbacks.preprocess import Preprocess
from geolearn.callbacks.sigterm import KeepSigterm
from geolearn.data.module import SPLITS
from geolearn.engine import fine_tuning, run_folder
from geolearn.engine.build import Config, build, build_steps, checked, describe_steps
from geolearn.engine.checkpoint import Checkpoint, build_task
from geolearn.engine.distributed.team import Team
from geolearn.engine.keeper import Keeper
from geolearn.engine.resuming import refuse_changes
from geolearn.engine.trainer import from_own_config, make_trainer
from geolearn.engine.training_state import checked_resume
from geolearn.errors import UserError
from geolearn.nn.sparse.conv import use_sparse_backend
from geolearn.tasks.task import Task

log = logging.getLogger(__name__)

# A resumed run goes on as it began, also where its command leaves these out.
_FIXED_AT_START = ("pretrained", "freeze_encoder", fine_tuning.RECORD)


@dataclass(frozen=True)
class Fitted:
    task: Task
    trainer: Trainer
    keeper: Keeper


def fit(config: Config, last: Checkpoint | None, team: Team) -> Fitted:
    """Train in the claimed folder, from the start or from the `last` checkpoint."""
    folder = Path(config["output_dir"])
    frozen = checked(config["freeze_encoder"], bool, "freeze_encoder")
    pretrained = checked(config["pretrained"], str | None, "pretrained")
    source = None if last else fine_tuning.read_pretrained(pretrained, frozen)
    lightning.seed_everything(config["seed"], verbose=False)

    steps = build_steps(config["preprocess"])
    data = build(config["data"], "data")
    data.seed, data.preprocess = config["seed"], steps
    config = config | {"data": config["data"] | data.prepare(folder)}
    steps, task = data.preprocess, build_task(config, data, restored=bool(last))
    use_sparse_backend(task, config["sparse_backend"])
    if last:
        refuse_changes(config | {"preprocess": describe_steps(config["preprocess"], steps)}, last)
        steps = last.steps()
        config |= {key: last.config[key] for key in _FIXED_AT_START if key in last.config}
    elif source:
        config[fine_tuning.RECORD] = fine_tuning.start_from(source, config, data, task)
        steps = source.with_weights(steps)
    if config["freeze_encoder"]:
        fine_tuning.freeze_encoder(task, config[fine_tuning.RECORD])

    cache_dir = run_folder.cache_folder(config["cache_dir"])
    preprocess = Preprocess(data, steps, SPLITS, cache_dir, fit=not last, frozen=frozen)
    keeper = Keeper(folder, config, preprocess, last.history if last else [])
    extras = {name: node for name, node in (config["callbacks"] or {}).items() if node}
    callbacks = [from_own_config(node, f"callbacks.{name}") for name, node in extras.items()]
    trainer = make_trainer(
        config["trainer"] | {"enable_checkpointing": True},
        [preprocess, Lockstep(), KeepSigterm(), *callbacks, keeper],
        from_own_config(config["logger"], "logger") if config.get("logger") else None,
        team.seat,
    )
    if team.seat.size > 1 and team.leads:
        _call_others(team, task, config, resumed=bool(last))
    with team.connected(trainer.strategy.root_device), checked_resume(trainer, last):
        trainer.fit(task, datamodule=data, ckpt_path=last.path if last else None)
    return Fitted(task, trainer, keeper)


def follow(team: Team) -> None:
    """Take part in each fit of the leader's, until it says that there is none left."""
    while call := team.receive():
        config = call["config"]
        path = Path(config["output_dir"]) / run_folder.LAST
        fit(config, Checkpoint.read(path) if call["resumed"] else None, team)


def _call_others(team: Team, task: Task, config: Config, resumed: bool) -> None:
    """The config names the files by now, so that none of them simulates any."""
    if not any(own.requires_grad for own in task.parameters()):
        raise UserError(
            "This model is no network, and is fitted by the threads of one process. "
            "Leave trainer.devices and trainer.num_nodes at 1."
        )
    log.info("Training in %d processes.", team.seat.size)
    team.send({"config": config, "resumed": resumed})
