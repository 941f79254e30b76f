"""`geolearn predict` and `geolearn.load`."""

import os
from collections.abc import Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import torch
from lightning.fabric.utilities import move_data_to_device

from geolearn.engine.build import Config, build
from geolearn.engine.checkpoint import Checkpoint
from geolearn.engine.files import process_files
from geolearn.errors import UserError
from geolearn.nn.sparse.conv import use_sparse_backend
from geolearn.structures import ClassMap, Piece

PathLike = str | os.PathLike[str]


class Predictor:
    """A trained model with its preprocessing. `load` makes one."""

    def __init__(
        self, checkpoint: Checkpoint, device: torch.device, data: Config | None, sparse_backend: str
    ) -> None:
        self._data, task = checkpoint.restore(
            dict.fromkeys(checkpoint.data_kind.input_keys) | (data or {})
        )
        use_sparse_backend(task, sparse_backend)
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
        work = self._reader, steps, self._label, self._writer
        return process_files(*work, given, Path(output), one_by_one=self._task.remembers)

    def stream(self) -> Any:
        """For a model that labels its input as it arrives, a new stream to push that into."""
        return self._task.stream(self._reader)

    @torch.inference_mode()
    def _label(self, piece: Piece) -> Any:
        batch = move_data_to_device(self._data.whole_batch(piece), self._task.device)
        result = self._task.predict_step(batch)
        # Structures hold arrays, and are frozen.
        return result if is_dataclass(result) else move_data_to_device(result, "cpu")


def load(
    checkpoint: PathLike,
    *,
    device: str = "auto",
    data: Config | None = None,
    sparse_backend: str = "native",
) -> Predictor:
    """Open a checkpoint for prediction.

    Args:
        checkpoint: a run's `best.ckpt` or `last.ckpt`. Nothing else of the run is needed.
        device: a torch device; `auto` takes a CUDA GPU if there is one.
        data: changes to the data settings, such as `{"unit": "ft"}`.
        sparse_backend: does the sparse convolutions, if any; on a GPU also spconv or torchsparse.
    """
    return Predictor(Checkpoint.read(Path(checkpoint)), _device(device), data, sparse_backend)


def predict(config: Config) -> list[Path]:
    settings = {name: config[name] for name in ("data", "sparse_backend")}
    predictor = load(config["checkpoint"], device=str(config["device"]), **settings)
    return predictor.predict(config["input"], config["output"])


def _device(name: str) -> torch.device:
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise UserError(f"The device {name!r} is not available here. Set device=cpu.") from error
