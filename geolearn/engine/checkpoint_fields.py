"""What a checkpoint must hold, and what its config may name."""

from pathlib import Path
from typing import Any

import torch

from geolearn.data.module import DataModule
from geolearn.engine import registry
from geolearn.engine.build import Config, checked, resolve
from geolearn.engine.checkpoint_file import damaged
from geolearn.errors import UserError
from geolearn.solvers.step import Step
from geolearn.tasks.task import Task

_Nodes = dict[str, Config | None]
_OWN: Config = {"config": Config, "normalisation": Any, "history": list[dict[str, float]]}
_OWN_IF_THERE: Config = {"smoothing": dict[str, float], "steps": dict[str, dict[str, torch.Tensor]]}
_CONFIG: Config = dict.fromkeys(("data", "model", "task", "writer"), Config)
_CONFIG |= {"preprocess": _Nodes, "experiment": str | None, "seed": int}
_CONFIG_IF_THERE: Config = {"report": _Nodes | None, "fine_tuning": dict[str, list[str]]}
_CONFIG_IF_THERE |= {"pretrained": str | None, "freeze_encoder": bool}
_KINDS = {"data": DataModule, "model": torch.nn.Module, "task": Task}


def check_fields(path: Path, own: Config, weights: Any) -> None:
    """`own` is our part of the checkpoint at `path`, and `weights` its `state_dict`."""
    if not isinstance(weights, dict) or not all(
        isinstance(name, str) and (torch.is_tensor(value) or name.endswith("_extra_state"))
        for name, value in weights.items()
    ):
        raise damaged(path, "its weights are missing, or are no tensors")
    _require(path, own, _OWN, _OWN_IF_THERE)
    config = own["config"]
    _require(path, config, _CONFIG, _CONFIG_IF_THERE)
    if not _is_plain(config) or not 0 <= config["seed"] < 2**32:
        raise damaged(path, "its config has a value that no setting takes")
    if not all("epoch" in figures for figures in own["history"]):
        raise damaged(path, "its history lacks an epoch's number")
    if "fine_tuning" in config and not config.keys() >= {"pretrained", "freeze_encoder"}:
        raise damaged(path, "it does not say where its fine-tuning started")
    _check_targets(path, config)


def _require(path: Path, mapping: Config, required: Config, optional: Config) -> None:
    for name, annotation in (required | optional).items():
        if name in mapping:
            try:
                checked(mapping[name], annotation, name)
            except UserError:
                raise damaged(path, f"its field {name} is of the wrong type") from None
        elif name in required:
            raise damaged(path, f"it lacks the field {name}")


def _is_plain(value: Any) -> bool:
    if type(value) is dict:
        return all(map(_is_plain, [*value, *value.values()]))
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)


def _check_targets(path: Path, config: Config) -> None:
    """Of all that is ever built from a checkpoint. Its logger, callbacks and trainer never are."""
    groups = {"preprocess": Step, "report": None}
    places: list[tuple[str, Config, Any]] = [("writer", config["writer"], None)]
    places += [(key, config[key], kind) for key, kind in _KINDS.items()]
    for group, kind in groups.items():
        nodes = config.get(group) or {}
        places += [(f"{group}.{name}", node, kind) for name, node in nodes.items() if node]
    for key, node, _ in places:
        if not isinstance(node.get("_target_"), str):
            raise damaged(path, f"its {key} names no class")
        for name in registry.targets_in(node):
            if name not in registry.targets():
                raise UserError(
                    f"{path} asks for {name[:200]!r} in {key}, which is not in geolearn's "
                    "registry. If you trust the file, install the package that provides it."
                )
    for key, node, kind in places:
        # A network is built in its own place only, where its size is held to that of the weights.
        target, *inner = (resolve({"_target_": name}, key) for name in registry.targets_in(node))
        others = inner if kind else [target, *inner]
        if not issubclass(target, kind or object) or any(
            issubclass(other, torch.nn.Module) for other in others
        ):
            raise damaged(path, f"its {key} names a class of another kind")
