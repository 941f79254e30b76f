"""`geolearn predict` and `geolearn.load`."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import torch
from lightning.fabric.utilities import move_data_to_device

from geolearn.data.cache import step_recipe
from geolearn.engine.build import Config, build, checked
from geolearn.engine.checkpoint import Checkpoint
from geolearn.engine.files import process_files
from geolearn.engine.run_folder import cache_folder
from geolearn.engine.smoothing import require_places, smoother_for
from geolearn.engine.survey.options import KEYS, Options
from geolearn.engine.survey.work import Work
from geolearn.errors import UserError
from geolearn.io.paths import content_digest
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
        device: str,
        data: Config | None,
        sparse_backend: str,
        smoother: SmoothLabels | None,
        submits: bool = False,
    ) -> None:
        """One that only `submits` to a cluster may lack the `device` that the nodes have."""
        place = torch.device("cpu") if submits else _device(device)
        self._arguments = checkpoint, device, data, sparse_backend, smoother
        changes = dict.fromkeys(checkpoint.data_kind.input_keys) | (data or {})
        self._data, task = checkpoint.restore(changes)
        self._settings = {
            "checkpoint": content_digest(checkpoint.path),
            "data": checkpoint.config["data"] | changes,
            "sparse_backend": sparse_backend,
            "smoother": smoother and step_recipe(smoother),
        }
        use_sparse_backend(task, sparse_backend)
        if isinstance(task, ClassTask):
            task.smoother = smoother
        self._task = task.to(place)
        self._reader = self._data.reader()
        self._new_writer = partial(
            build, checkpoint.config["writer"], "writer", reader=self._reader, classes=self.classes
        )
        self._new_writer()  # It refuses a writer that is not registered.

    @property
    def classes(self) -> ClassMap:
        return self._data.classes

    def predict(
        self,
        input: PathLike | Sequence[PathLike],
        output: PathLike,
        *,
        probabilities: bool = False,
        processes: int = 1,
        slurm: Mapping[str, Any] | None = None,
        redo: bool = False,
        lend_margins: bool = True,
    ) -> list[Path]:
        """Label a file, folder, glob or list of them into `output`. Returns each input's output.

        A broken input does not stop the others; a `UserError` names it at the end.

        Args:
            probabilities: whether those of each class are written too.
            processes: how many work at once, here or in each task of Slurm. They share the threads.
            slurm: the settings of that name, such as `{"tasks": 100, "partition": "cpu"}`.
            redo: whether outputs that are finished and up to date are made again.
            lend_margins: whether point files that adjoin lend each other a margin.
        """
        shared = processes, slurm and dict(slurm), redo, lend_margins
        options = Options.of(dict(zip(KEYS, shared, strict=True)))
        if checked(probabilities, bool, "probabilities"):
            require_places(type(self._data), "probabilities")
        given = (
            os.fspath(input)
            if isinstance(input, str | os.PathLike)
            else [os.fspath(path) for path in input]
        )
        return process_files(self._work(probabilities), given, Path(output), options)

    def stream(self) -> Any:
        """For a model that labels its input as it arrives, a new stream to push that into."""
        return self._task.stream(self._reader)

    def _work(self, probabilities: bool) -> Work:
        return Work(
            self._reader,
            list(self._data.preprocess.values()),
            self._label,
            self._new_writer(probabilities=probabilities),
            self._settings | {"probabilities": probabilities},
            partial(_work_again, self._arguments, probabilities),
            one_by_one=self._task.remembers,
        )

    @torch.inference_mode()
    def _label(self, piece: Piece) -> Any:
        batch = move_data_to_device(self._data.whole_batch(piece), self._task.device)
        return self._task.predict_step(batch)


def _work_again(arguments: tuple[Any, ...], probabilities: bool) -> Work:
    return Predictor(*arguments)._work(probabilities)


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
    stored = Checkpoint.read(Path(checkpoint))
    smoother = smoother_for(stored, smooth_labels, smooth_strength, data or {}, cache_folder(None))
    return Predictor(stored, device, data, sparse_backend, smoother)


def predict(config: Config) -> list[Path]:
    submits = bool(Options.of(config).slurm.tasks)
    stored, data = Checkpoint.read(Path(config["checkpoint"])), config["data"]
    smoothing = config["smooth_labels"], config["smooth_strength"]
    smoother = smoother_for(stored, *smoothing, data or {}, cache_folder(None))
    device, backend = str(config["device"]), config["sparse_backend"]
    predictor = Predictor(stored, device, data, backend, smoother, submits)
    settings = {name: config[name] for name in ("probabilities", *KEYS)}
    return predictor.predict(config["input"], config["output"], **settings)


def _device(name: str) -> torch.device:
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise UserError(f"The device {name!r} is not available here. Set device=cpu.") from error
