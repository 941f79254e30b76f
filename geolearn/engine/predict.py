"""`geolearn predict` and `geolearn.load`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from lightning.fabric.utilities import move_data_to_device

from geolearn.engine.build import Config, build
from geolearn.engine.checkpoint import Checkpoint
from geolearn.engine.files import process_files
from geolearn.errors import UserError
from geolearn.structures import ClassMap, Piece

PathLike = str | os.PathLike[str]


class Predictor:
    """A trained model with its preprocessing. `load` makes one."""

    def __init__(self, checkpoint: Checkpoint, device: torch.device, data: Config | None) -> None:
        self._data, task = checkpoint.restore(
            dict.fromkeys(checkpoint.data_kind.input_keys) | (data or {})
        )
        self._task = task.to(device)
        self._reader = self._data.reader()
        self._writer = build(
            checkpoint.config["writer"], "writer", reader=self._reader, classes=self.classes
        )

    @property
    def classes(self) -> ClassMap:
        return self._data.classes

    def predict(self, input: PathLike | Sequence[PathLike], output: PathLike) -> list[Path]:
        """Label a file, folder, glob or list of them into `output`. Returns the files written."""
        given = (
            os.fspath(input)
            if isinstance(input, str | os.PathLike)
            else [os.fspath(path) for path in input]
        )
        steps = list(self._data.preprocess.values())
        return process_files(self._reader, steps, self._label, self._writer, given, Path(output))

    @torch.inference_mode()
    def _label(self, piece: Piece) -> Any:
        batch = move_data_to_device(self._data.whole_batch(piece), self._task.device)
        return move_data_to_device(self._task.predict_step(batch), "cpu")


def load(checkpoint: PathLike, *, device: str = "auto", data: Config | None = None) -> Predictor:
    """Open a checkpoint for prediction.

    Args:
        checkpoint: a run's `best.ckpt` or `last.ckpt`. Nothing else of the run is needed.
        device: a torch device; `auto` takes a CUDA GPU if there is one.
        data: changes to the data settings, such as `{"unit": "ft"}`.
    """
    return Predictor(Checkpoint.read(Path(checkpoint)), _device(device), data)


def predict(config: Config) -> list[Path]:
    predictor = load(config["checkpoint"], device=str(config["device"]), data=config["data"])
    return predictor.predict(config["input"], config["output"])


def _device(name: str) -> torch.device:
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise UserError(f"The device {name!r} is not available here. Set device=cpu.") from error
