"""Lightning's Trainer, set up the same way for every command."""

from collections.abc import Sequence
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from lightning import Callback, Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from geolearn.engine.build import Config, checked
from geolearn.engine.checkpoint import SafeCheckpointIO
from geolearn.errors import UserError


def make_trainer(
    settings: Config, callbacks: Sequence[Callback], logger: Logger | None = None
) -> Trainer:
    for name in ("max_epochs", "check_val_every_n_epoch"):
        if checked(settings.get(name, 1), int, f"trainer.{name}") < 1:
            raise UserError(f"trainer.{name} is {settings[name]}. Set it to 1 or more.")
    own: Config = {
        "enable_checkpointing": False,
        "enable_progress_bar": False,
        "enable_model_summary": False,
    }
    try:
        trainer = Trainer(
            **(own | settings),
            callbacks=list(callbacks),
            logger=logger or False,
            plugins=[SafeCheckpointIO()],
        )
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise UserError(f"The trainer settings do not work here: {error}") from error
    if trainer.precision != "32-true":
        raise UserError("Models run in 32 bits only. Leave trainer.precision out.")
    if trainer.world_size > 1:
        raise UserError("Runs use one device. Set trainer.devices=1 and trainer.num_nodes=1.")
    return trainer


def from_own_config(node: Config, key: str) -> Any:
    """A logger or callback of any class. Only for the user's own config, never a checkpoint's."""
    try:
        return instantiate(node, _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        package = node.get("_target_", "").rpartition(".")[2].removesuffix("Logger").lower()
        if isinstance(cause, ModuleNotFoundError) and key == "logger":
            raise UserError(f"This logger needs a package. Run: pip install {package}") from error
        raise UserError(f"Cannot set up {key}: {cause}") from error
