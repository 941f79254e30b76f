"""`geolearn predict` and `geolearn.load`."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import torch
from lightning.fabric.utilities import move_data_to_device

from geolearn.engine.build import Config, build, checked
from geolearn.engine.checkpoint import Checkpoint
from geolearn.engine.files import process_files
from geolearn.engine.run_folder import cache_folder
from geolearn.engine.smoothing import require_places, smoother_for
from geolearn.errors import UserError
from geolearn.nn.sparse.conv import use_sparse_backend
from geolearn.solvers.graphs.smooth_labels import SmoothLabels
from geolearn.structures import ClassMap, Piece
from geolearn.tasks.classes import ClassTask

PathLike = str | os.PathLike[str]


class Predictor:
    """A trained model with its preprocessing. `load` makes one."""

    def __init__(
        self,
        checkpoint: Checkpoint,
        device: torch.device,
        data: Config | None,
        sparse_backend: str,
        smoother: SmoothLabels | None,
    ) -> None:
        self._data, task = checkpoint.restore(
            dict.fromkeys(checkpoint.data_kind.input_keys) | (data or {})
        )
        use_sparse_backend(task, sparse_backend)
        if isinstance(task, ClassTask):
            task.smoother = smoother
        self._task = task.to(device)
        self._reader = self._data.reader()
        self._new_writer = partial(
            build, checkpoint.config["writer"], "writer", reader=self._reader, classes=self.classes
        )
        self._new_writer()  # It refuses a writer that is not registered.

    @property
    def classes(self) -> ClassMap:
        return self._data.classes

    def predict(
        self, input: PathLike | Sequence[PathLike], output: PathLike, *, probabilities: bool = False
    ) -> list[Path]:
        """Label a file, folder, glob or list of them into `output`. Returns the files written.

        With `probabilities`, those of each class are written too.
        """
        if checked(probabilities, bool, "probabilities"):
            require_places(type(self._data), "probabilities")
        given = (
            os.fspath(input)
            if isinstance(input, str | os.PathLike)
            else [os.fspath(path) for path in input]
        )
        steps = list(self._data.preprocess.values())
        work = self._reader, steps, self._label, self._new_writer(probabilities=probabilities)
        return process_files(*work, given, Path(output), one_by_one=self._task.remembers)

    def stream(self) -> Any:
        """For a model that labels its input as it arrives, a new stream to push that into."""
        return self._task.stream(self._reader)

    @torch.inference_mode()
    def _label(self, piece: Piece) -> Any:
        batch = move_data_to_device(self._data.whole_batch(piece), self._task.device)
        return self._task.predict_step(batch)


def load(
    checkpoint: PathLike,
    *,
    device: str = "auto",
    data: Config | None = None,
    sparse_backend: str = "native",
    smooth_labels: bool | str = False,
    smooth_strength: float | None = None,
) -> Predictor:
    """Open a checkpoint for prediction.

    Args:
        checkpoint: a run's `best.ckpt` or `last.ckpt`. Nothing else of the run is needed.
        device: a torch device; `auto` takes a CUDA GPU if there is one.
        data: changes to the data settings, such as `{"unit": "ft"}`.
        sparse_backend: does the sparse convolutions, if any; on a GPU also spconv or torchsparse.
        smooth_labels: whether to smooth the labels of points or pixels, or by which method of
            `geolearn.solvers.SmoothLabels`.
        smooth_strength: by default, the one that is best on the validation data.
    """
    stored, place = Checkpoint.read(Path(checkpoint)), _device(device)
    smoother = smoother_for(stored, smooth_labels, smooth_strength, data or {}, cache_folder(None))
    return Predictor(stored, place, data, sparse_backend, smoother)


def predict(config: Config) -> list[Path]:
    names = "data", "sparse_backend", "smooth_labels", "smooth_strength"
    settings = {name: config[name] for name in names}
    predictor = load(config["checkpoint"], device=str(config["device"]), **settings)
    return predictor.predict(
        config["input"], config["output"], probabilities=config["probabilities"]
    )


def _device(name: str) -> torch.device:
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise UserError(f"The device {name!r} is not available here. Set device=cpu.") from error
