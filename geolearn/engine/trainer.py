"""Lightning's Trainer, set up the same way for every command."""

from collections.abc import Sequence
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from lightning import Callback, Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from geolearn.engine.build import Config, checked
from geolearn.engine.checkpoint import SafeCheckpointIO
from geolearn.engine.distributed.seat import Seat, SeatEnvironment
from geolearn.errors import UserError


def make_trainer(
    settings: Config,
    callbacks: Sequence[Callback],
    logger: Logger | None = None,
    seat: Seat | None = None,
) -> Trainer:
    """Without a `seat`, it takes the first of the devices."""
    for name in ("max_epochs", "check_val_every_n_epoch"):
        if checked(settings.get(name, 1), int, f"trainer.{name}") < 1:
            raise UserError(f"trainer.{name} is {settings[name]}. Set it to 1 or more.")
    if settings.get("strategy", "auto") not in ("auto", "ddp"):
        raise UserError("Several devices always train by DDP. Leave trainer.strategy out.")
    seat = seat or Seat()
    # The data deal out their batches themselves.
    fixed: Config = {"strategy": "auto", "use_distributed_sampler": False}
    if seat.size > 1:
        # A batch may lack a sensor or a level, and so leave layers unused.
        fixed["strategy"] = DDPStrategy(find_unused_parameters=True)
    else:
        fixed |= {"devices": _first(settings.get("devices", 1)), "num_nodes": 1}
    plugins = [SafeCheckpointIO(), SeatEnvironment(seat)]
    trainer = _trainer(settings | fixed, callbacks=list(callbacks), logger=logger, plugins=plugins)
    if trainer.precision != "32-true":
        raise UserError("Models run in 32 bits only. Leave trainer.precision out.")
    return trainer


def count_processes(settings: Config) -> tuple[int, int]:
    """The devices of each machine, and the machines."""
    machines = checked(settings.get("num_nodes", 1), int, "trainer.num_nodes")
    if machines < 1:
        raise UserError(f"trainer.num_nodes is {machines}. Set it to 1 or more.")
    hardware: Config = {k: v for k, v in settings.items() if k in ("accelerator", "devices")}
    if hardware.get("devices") == 1:
        return 1, machines
    return _trainer(hardware, None, plugins=[SeatEnvironment(Seat())]).num_devices, machines


def _trainer(settings: Config, logger: Logger | None, **parts: Any) -> Trainer:
    quiet = ("enable_checkpointing", "enable_progress_bar", "enable_model_summary")
    arguments: Config = dict.fromkeys(quiet, False) | settings
    try:
        return Trainer(**arguments, logger=logger or False, **parts)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise UserError(f"The trainer settings do not work here: {error}") from error


def _first(devices: Any) -> Any:
    """Lightning takes a count, or the devices' numbers as a list or with commas."""
    if isinstance(devices, str) and "," in devices:
        return devices.split(",")[0] + ","
    return devices[:1] if isinstance(devices, list) else 1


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
