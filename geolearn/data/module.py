"""What the engine expects of every data set."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from lightning import LightningDataModule, Trainer
from torch.utils.data import DataLoader, Dataset

from geolearn.data.classes import classes_setting
from geolearn.data.hierarchy import tree_setting
from geolearn.data.reader import Reader, Source, StoredPiece
from geolearn.errors import UserError
from geolearn.solvers.step import Step
from geolearn.structures import ClassMap, Piece

SPLITS = ("train", "val", "test")
Batch = dict[str, Any]
Files = str | list[str] | None


class DataModule(LightningDataModule, ABC):
    """Labelled files on one side, batches on the other, and the preprocessing in between.

    A run calls `prepare`; the preprocessing callback then solves the `sources` and hands the
    results to `attach`. `state_dict` holds the normalisation.
    """

    # The settings that name labelled files. A resumed run may change them; prediction has none.
    input_keys: ClassVar[tuple[str, ...]]
    # The settings that a model's weights are tied to.
    fixed_keys: ClassVar[tuple[str, ...]] = ()
    # Whether its models label points or pixels, and so give probabilities for them.
    has_places: ClassVar[bool] = False
    # False for one that serves pre-training, and must work on files without any.
    reads_labels: ClassVar[bool] = True
    # False where those places have no true labels, on which to choose their smoothing.
    can_smooth: ClassVar[bool] = True
    # The values of its setting `fold` whose test data, together, are all of it.
    folds: ClassVar[tuple[int, ...]] = ()
    classes: ClassMap
    # Labelled training points, pixels or samples of each class, known after `attach`.
    class_counts: list[int]

    def __init__(self) -> None:
        super().__init__()
        self.pieces: dict[str, list[StoredPiece]] = {}
        self.seed = 0
        # The steps that its pieces go through; set before `prepare`, which may fit them, or
        # before `load_state_dict`.
        self.preprocess: dict[str, Step] = {}
        self.tested_split = "test"

    @classmethod
    def inputs_replaced_by(cls, changes: Iterable[str]) -> Iterable[str]:
        """The `input_keys` that a checkpoint forgets when scored with those settings."""
        return ()

    @abstractmethod
    def prepare(self, output_dir: Path) -> dict[str, Any]:
        """Find or simulate the files. Returns the settings that were left open, now fixed."""

    @abstractmethod
    def sources(self, split: str) -> list[Source]:
        """The inputs of one of `SPLITS`; none if it is absent."""

    @abstractmethod
    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        """Check a preprocessed split and keep in `self.pieces` what is of use."""

    @abstractmethod
    def model_arguments(self) -> dict[str, Any]:
        """The model's arguments that follow from the data, such as its number of classes."""

    @abstractmethod
    def reader(self) -> Reader:
        """Reads unlabelled inputs the way the training files were read."""

    @abstractmethod
    def steps_per_epoch(self) -> int:
        """The number of training batches in an epoch."""

    @abstractmethod
    def training_batch(self, rng: np.random.Generator) -> Batch:
        """A batch that depends on `rng` alone."""

    @abstractmethod
    def whole_batch(self, piece: Piece) -> Batch:
        """All of a piece, with no random choice."""

    def require_all_folds(self) -> None:
        """Before a cross-validation, refuse files that only a later fold would find lacking."""

    def feature_names(self) -> dict[str, list[str]]:
        """What the model's `in_channels` stand for, by stream, if they can differ between runs."""
        return {}

    def adopt_normalisation(self, pretraining: "DataModule") -> None:
        """Before `attach`. A data set may keep that of a pre-training, which saw far more data."""

    def labels(self, piece: Piece) -> np.ndarray:
        """For a step that learns, the class of each point of a piece; negative for none."""
        raise UserError("No step can learn from this data set. Use point files, or other steps.")

    def class_settings(self) -> dict[str, Any]:
        """`classes` and `hierarchy` written out, so that a checkpoint needs no file for them."""
        return {"classes": classes_setting(self.classes), "hierarchy": tree_setting(self.classes)}

    def train_dataloader(self) -> DataLoader[Batch]:
        """Several processes take turns at the epoch's batches, and all draw as many."""

        def draw(step: int) -> Batch:
            # Seeded by position, so that a resumed run sees the batches of an unbroken one.
            epoch = self.trainer.current_epoch if self.trainer else 0
            number = batch_number(self.trainer, step) if self.trainer else step
            return self.training_batch(np.random.default_rng([self.seed, epoch, number]))

        processes = self.trainer.world_size if self.trainer else 1
        return _loader(draw, math.ceil(self.steps_per_epoch() / processes))

    def val_dataloader(self) -> DataLoader[Batch]:
        return self._whole_loader("val")

    def test_dataloader(self) -> DataLoader[Batch]:
        return self._whole_loader(self.tested_split)

    def _whole_loader(self, split: str) -> DataLoader[Batch]:
        pieces = self.pieces[split]
        return _loader(lambda index: self.whole_batch(pieces[index].load()), len(pieces))


def held_out(files: list[Path]) -> list[Path]:
    """Every fifth of the training files, to validate on; none if they are fewer than five."""
    return files[2::5] if len(files) >= 5 else []


def data_of(trainer: Trainer) -> DataModule:
    return trainer.datamodule  # type: ignore[attr-defined]


def batch_number(trainer: Trainer, step: int) -> int:
    """Which of the epoch's batches this process takes at that `step` of the epoch."""
    return step * trainer.world_size + trainer.global_rank


class _Batches(Dataset[Batch]):
    def __init__(self, make: Callable[[int], Batch], count: int) -> None:
        self.make = make
        self.count = count

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> Batch:
        return self.make(index)


def _loader(make: Callable[[int], Batch], count: int) -> DataLoader[Batch]:
    return DataLoader(_Batches(make, count), batch_size=None)
