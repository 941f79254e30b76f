"""Checkpoints: Lightning's own, plus all that prediction needs, as tensors and plain values."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import torch
from lightning.pytorch.plugins.io import TorchCheckpointIO

from geolearn import __version__
from geolearn._shipped import shipped_models
from geolearn.data.hierarchy import class_distances, with_tree
from geolearn.data.module import DataModule
from geolearn.engine.build import Config, build, build_steps, resolve
from geolearn.engine.checkpoint_fields import check_fields
from geolearn.engine.checkpoint_file import damaged, read_content
from geolearn.engine.weight_budget import OverBudget, WeightBudget
from geolearn.errors import UserError, listed
from geolearn.io.atomic import atomic_path
from geolearn.solvers.step import LearningStep, Step
from geolearn.tasks.task import Task

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_KEY = "geolearn"
History = list[dict[str, float]]


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint as read from its file.

    Attributes:
        config: the run's resolved config, with the class map and the fitted steps.
        weights: the task's state.
        normalisation: the data's state.
        history: the logged figures of each epoch so far.
        smoothing: by method, the strength of label smoothing that validation chose.
        step_weights: those of the steps that learn, by the step's name.
    """

    path: Path
    config: Config
    weights: dict[str, Any]
    normalisation: dict[str, Any]
    history: History
    smoothing: dict[str, float]
    step_weights: dict[str, dict[str, torch.Tensor]]

    @classmethod
    def read(cls, path: Path) -> Self:
        """From a file, or by the name of a model that comes with geolearn."""
        if not path.is_file():
            path = shipped_models().get(str(path), path)
        if not path.is_file():
            cause = "is a folder" if path.is_dir() else "does not exist"
            raise UserError(
                f"The checkpoint {path} {cause}. Give a run's best.ckpt, "
                f"or the name of a ready model: {listed(list(shipped_models()))}."
            )
        content = read_content(path)
        own = content.get(_KEY)
        if not isinstance(own, dict) or type(own.get("format")) is not int or own["format"] < 1:
            raise damaged(path, "it has no format version")
        if own["format"] > FORMAT_VERSION:
            raise UserError(
                f"{path} was written by geolearn {str(own.get('version'))[:20]}, in a newer "
                "format. Upgrade geolearn."
            )
        check_fields(path, own, content.get("state_dict"))
        parts = content["state_dict"], own["normalisation"], own["history"]
        return cls(path, own["config"], *parts, own.get("smoothing", {}), own.get("steps", {}))

    @property
    def data_kind(self) -> type[DataModule]:
        return resolve(self.config["data"], "data")

    def steps(self) -> dict[str, Step]:
        """The preprocessing as it was fitted and trained."""
        with self._blamed():
            return self.with_weights(build_steps(self.config["preprocess"]))

    def with_weights(self, steps: dict[str, Step]) -> dict[str, Step]:
        return steps | {
            name: replace(step, weights={key: own.numpy() for key, own in weights.items()})
            for name, weights in self.step_weights.items()
            if isinstance(step := steps.get(name), LearningStep)
        }

    def restore(self, data_settings: Config | None = None) -> tuple[DataModule, Task]:
        """The data, with `data_settings` changed, and the trained task."""
        changes = dict(data_settings or {})
        with self._blamed(alone=all(value is None for value in changes.values())):
            return self._restored(changes)

    def _restored(self, changes: Config) -> tuple[DataModule, Task]:
        for key in set(self.data_kind.fixed_keys) & changes.keys() & self.config["data"].keys():
            trained = self.config["data"][key]
            if changes.pop(key) != trained:
                log.warning("data.%s was fixed in training, and stays %s.", key, trained)
        if "classes" in changes and self.config["data"].get("classes"):
            changes["classes"] = self._in_trained_order(changes["classes"])
        data = build(_merged(self.config["data"], changes), "data")
        data.preprocess = self.steps()
        data.load_state_dict(self.normalisation)
        with WeightBudget(filter(torch.is_tensor, self.weights.values())):
            task = build_task(self.config, data, restored=True)
        try:
            task.load_state_dict(self.weights)
        except RuntimeError as error:
            raise UserError(
                f"The weights in {self.path} do not fit these data settings. "
                "Keep the classes and features that it was trained with."
            ) from error
        return data, task.eval()

    @contextmanager
    def _blamed(self, alone: bool = True) -> Iterator[None]:
        """Reports a failure to build as this file's. Unless `alone`, the user has a part in it."""
        try:
            yield
        except UserError as error:
            if not alone or str(self.path) in str(error):
                raise
            raise UserError(f"The settings in {self.path} do not work here. {error}") from error
        except (OverBudget, MemoryError):
            raise damaged(self.path, "its model is far larger than its weights") from None
        except Exception as error:  # Values of the right type may still be any.
            cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
            raise damaged(self.path, f"its parts do not fit together ({cause})") from error

    def _in_trained_order(self, classes: Any) -> Config:
        """The same classes may be given other codes. The weights know them by position."""
        trained = self.config["data"]["classes"]
        given = {str(k): v for k, v in classes.items()} if isinstance(classes, dict) else {}
        if given.keys() != trained.keys():
            raise UserError(
                f"{self.path} was trained on the classes {', '.join(trained)}. "
                "Give data.classes exactly these names, or leave it out."
            )
        return {name: given[name] for name in trained}


def model_arguments(config: Config, data: DataModule) -> Config:
    # The model keeps the tree that it was trained with, whichever one it is scored by.
    tree = config["data"].get("hierarchy")
    distances = class_distances(with_tree(data.classes, tree)) if tree else None
    return data.model_arguments() | {"class_distances": distances}


def build_task(config: Config, data: DataModule, restored: bool) -> Task:
    """A model that is to be `restored` reads no file of initial weights, which may be gone."""
    arguments = model_arguments(config, data) | {"restored": restored}
    new_model = partial(build, config["model"], "model", **arguments)
    return build(
        config["task"], "task", model=new_model(), new_model=new_model, classes=data.classes
    )


def add_own_part(
    content: dict[str, Any],
    config: Config,
    data: DataModule,
    steps: dict[str, Step],
    history: History,
) -> None:
    """Complete the `content` that Lightning is about to save."""
    content[_KEY] = {
        "format": FORMAT_VERSION,
        "version": __version__,
        "config": config,
        "normalisation": data.state_dict(),
        "history": history,
        "steps": {
            name: {key: torch.from_numpy(own) for key, own in step.weights.items()}
            for name, step in steps.items()
            if isinstance(step, LearningStep) and step.weights
        },
    }


def add_smoothing(path: Path, strengths: dict[str, float]) -> None:
    files = SafeCheckpointIO()
    content = files.load_checkpoint(path)
    content[_KEY]["smoothing"] = strengths
    files.save_checkpoint(content, path)


class SafeCheckpointIO(TorchCheckpointIO):
    """Writes whole files only, and never unpickles code."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        # Through memory, since torch reports a full disk as a RuntimeError.
        buffer = io.BytesIO()
        torch.save(checkpoint, buffer)
        with atomic_path(Path(path)) as draft:
            draft.write_bytes(buffer.getbuffer())

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return read_content(Path(path))


def _merged(base: Config, changes: Config) -> Config:
    """Nested objects are changed key by key; any other value is replaced whole."""
    merged = base | changes
    for key, change in changes.items():
        if isinstance(change, dict) and isinstance(base.get(key), dict) and "_target_" in base[key]:
            merged[key] = _merged(base[key], change)
    return merged
