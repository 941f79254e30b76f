"""Compose a command's config with Hydra, and hand it to the engine as plain values."""

import os
import re
import sys
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock

import hydra
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from geolearn._lazy import never_collected
from geolearn.cli.help import COMMANDS
from geolearn.cli.overrides import for_hydra
from geolearn.cli.sweep import Sweep
from geolearn.engine import registry
from geolearn.errors import UserError

_CHOSEN_GROUP = {"train": "experiment", "solve": "solver"}


class _Refusal(BaseException):
    """Carries a UserError past Hydra, which adds a message of its own to any Exception."""


class _OtherPackages(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in registry.config_dirs()[1:]:
            search_path.append("geolearn", f"file://{folder}")


def run(command: str, arguments: list[str]) -> None:
    """Run a command once, or once per job of a sweep."""
    # Where a checkpoint brings the data settings, any of them may be changed.
    arguments = for_hydra(arguments, None if command in _CHOSEN_GROUP else "data")
    # Hydra checks a sweep's settings once without the swept choice, so give it the first.
    for argument in arguments:
        if swept := re.fullmatch(r"((?:experiment|solver|data)=\w+),[\w,]+", argument):
            if "hydra/sweeper=optuna" in arguments:
                raise UserError(f"Optuna searches the settings of one method. Set {swept[1]}.")
            arguments = [swept[1], *arguments]
    arguments = _with_simulated_data(arguments)
    Plugins.instance().register(_OtherPackages)
    sweep = Sweep()

    def job(config: DictConfig) -> Any:
        try:
            return _run_job(command, config, sweep)
        except UserError as error:
            raise _Refusal(str(error)) from error

    application = hydra.main(str(registry.config_dirs()[0]), command, version_base="1.3")(job)
    # Hydra reads the process's arguments, and lets errors through only with this variable.
    environment = {"HYDRA_FULL_ERROR": "1", "GEOLEARN_SWEEP_DIR": str(sweep.folder)}
    # Torch's C++ prints advice to developers past Python's warnings.
    environment["TORCH_CPP_LOG_LEVEL"] = os.environ.get("TORCH_CPP_LOG_LEVEL", "ERROR")
    try:
        with (
            mock.patch.object(sys, "argv", [f"geolearn {command}", *arguments]),
            mock.patch.dict(os.environ, environment),
            _composed_once(arguments),
        ):
            application()
    except _Refusal as refusal:
        raise UserError(*refusal.args) from refusal
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise UserError(_explained(error, command)) from error
    except ValueError as error:
        if not str(error).startswith("Config group override must be"):
            raise
        raise UserError(
            "A group of settings, such as preprocess, takes a name. To leave a part of it out, "
            "write as in preprocess.NAME=null."
        ) from error
    except RuntimeError as error:
        if not (message := _launch_failure(error, sweep)):
            raise
        raise UserError(message) from error
    sweep.finish()


def _launch_failure(error: RuntimeError, sweep: Sweep) -> str | None:
    package = type(error).__module__.partition(".")[0]
    if "srun" in str(error) and package == "builtins":
        return "This machine has no Slurm. Set hydra/launcher to joblib or submitit_local."
    if package == "joblib":
        return "A job was killed. If memory ran out, lower hydra.launcher.n_jobs. Add resume=true."
    if package == "submitit":
        cause = str(error).strip().partition("\n")[0]
        return f"A job did not end: {cause} See the logs in {sweep.folder}, and add resume=true."
    return None


def _composed_once(arguments: list[str]) -> AbstractContextManager[object]:
    """Hydra composes a first time only to look for `hydra.mode`, which none of our configs sets."""
    own_configs = len(registry.config_dirs()) == 1
    if own_configs and not any(re.search(r"hydra|^-cd|^--config", own) for own in arguments):
        return mock.patch("hydra._internal.hydra.Hydra.get_mode", return_value=None)
    return nullcontext()


def _with_simulated_data(arguments: list[str]) -> list[str]:
    """An experiment may simulate another data set than the one that it reads by default."""
    chosen = [a.removeprefix("experiment=") for a in arguments if a.startswith("experiment=")]
    has_files = any(re.match(r"[+~]*data(\.(root|train|val|test))?=", a) for a in arguments)
    simulated = chosen and not has_files and registry.data_if_no_files(chosen[-1])
    return [f"data={simulated}", *arguments] if simulated else arguments


def _run_job(command: str, composed: DictConfig, sweep: Sweep) -> Any:
    hydra_config = HydraConfig.get()
    group = _CHOSEN_GROUP.get(command)
    if group and not hydra_config.runtime.choices[group]:
        names = ", ".join(registry.options(group))
        raise UserError(f"No {group} is chosen. Set {group} to one of: {names}.")
    output_key = "output_dir" if "output_dir" in composed.keys() else "output"  # noqa: SIM118
    for key in re.findall(r"(\w+)=", COMMANDS[command][0]):
        if key != group and (OmegaConf.is_missing(composed, key) or composed[key] in (None, "")):
            raise UserError(f"{key} is not set. Run: geolearn {command} {COMMANDS[command][0]}")
    swept = hydra_config.mode == RunMode.MULTIRUN
    if numbered := swept and not OmegaConf.is_interpolation(composed, output_key):
        composed[output_key] = _numbered(
            Path(composed[output_key]), hydra_config.job.num, output_key
        )

    config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    if group == "experiment":
        config = {group: hydra_config.runtime.choices[group]} | config

    def work() -> Any:
        return getattr(_imported(f"geolearn.engine.{command}"), command)(config)

    return sweep.job(work, Path(str(config[output_key])), numbered) if swept else work()


def _imported(name: str) -> ModuleType:
    if name not in sys.modules:
        with never_collected():
            import_module(name)
    return sys.modules[name]


def _numbered(output: Path, number: int, key: str) -> str:
    """Each job of a sweep gets a folder of its own, or a numbered file."""
    if key == "output" and output.suffix and not output.is_dir():
        return str(output.with_stem(f"{output.stem}_{number}"))
    return str(output / str(number))


def _explained(error: Exception, command: str) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if (group, name) == ("hydra/sweeper", "optuna"):
            return "Optuna is not installed. Run: pip install hydra-optuna-sweeper"
        names = ", ".join(error.options or registry.options(group))
        return f"There is no {group} {name!r}. Set {group} to one of: {names}."
    if unknown := re.match(r"Could not override '([^']+)'", text):
        if owners := registry.data_sets_with(unknown[1]):
            choices = " or ".join(f"data={name}" for name in owners)
            return f"{unknown[1]} belongs to another data set. Add {choices}."
        return (
            f"{unknown[1]} is not a setting here. "
            f"Add --cfg job to the rest of this command to see those of geolearn {command}."
        )
    if ambiguous := re.match(r"Ambiguous value for argument '(.+)'", text):
        return f"{ambiguous[1]} has several values. Put a list in [brackets], or add --multirun."
    causes = (str(each).partition("\n")[0] for each in (error, error.__cause__ or ""))
    return f"The settings cannot be read: {' '.join(filter(None, causes))}"
