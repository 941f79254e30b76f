"""What the batches of every model of sequences have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from geolearn.data.module import Batch
from geolearn.data.scans.augmentation import ScanAugmentation
from geolearn.errors import require_positive
from geolearn.structures import Piece


class TrainingSequence(NamedTuple):
    """What loads each of its `scans` by number. Those that are `labelled` are learnt."""

    scans: Mapping[int, Callable[[], Piece]]
    labelled: list[int]


@dataclass(kw_only=True, eq=False)
class ScanBatches(ABC):
    """Settings of the sampling.

    Attributes:
        rotations: of labelled points in a batch, at least.
        arc: a sample's share of a rotation. Small ones put more places into a batch.
        min_steps: fewest batches in an epoch, which otherwise draws each scan about once.
        evenness: 0 draws all scans alike, and 1 all sequences alike, however short.
    """

    rotations: float = 2.0
    arc: float = 1.0
    min_steps: int = 1
    evenness: float = 0.0
    augmentation: ScanAugmentation = field(default_factory=ScanAugmentation)

    def __post_init__(self) -> None:
        require_positive(rotations=self.rotations, arc=self.arc, min_steps=self.min_steps)
        require_positive(evenness=self.evenness or None)

    @abstractmethod
    def model_arguments(self) -> dict[str, Any]: ...

    @abstractmethod
    def training_batch(self, rng: np.random.Generator, class_count: int) -> Batch: ...

    @abstractmethod
    def whole_batch(self, piece: Piece, class_count: int) -> Batch: ...

    def feature_names(self) -> dict[str, list[str]]:
        """See `DataModule`."""
        return {}

    def fit(self, sequences: list[TrainingSequence]) -> None:
        self._sequences = sequences

    def steps_per_epoch(self) -> int:
        scans = sum(len(sequence.labelled) for sequence in self._sequences)
        return max(math.ceil(scans / self.rotations), self.min_steps)

    @property
    def arcs(self) -> int:
        """Samples in a batch, if each is an `arc`."""
        return math.ceil(self.rotations / min(self.arc, 1) - 1e-6)

    def draw(self, rng: np.random.Generator) -> tuple[TrainingSequence, int]:
        """A sequence, and the number of a labelled scan of it."""
        chance = np.array([len(own.labelled) for own in self._sequences]) ** (1.0 - self.evenness)
        sequence = self._sequences[rng.choice(len(chance), p=chance / chance.sum())]
        return sequence, int(rng.choice(sequence.labelled))
