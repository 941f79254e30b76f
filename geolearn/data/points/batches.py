"""What a point data set asks of the part that shapes batches for one family of models."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from geolearn.data.module import Batch


class LabelledStructure(NamedTuple):
    """The last step's result for a tile of N points, and their classes [N], negative for none."""

    structure: Any
    labels: np.ndarray
    class_count: int


class PointBatches(Protocol):
    def model_arguments(self, attributes: list[str]) -> dict[str, Any]:
        """The model's input sizes, given the attributes that are read from the files."""

    def fit(self, count: int, load: Callable[[int], LabelledStructure]) -> None:
        """Take the `count` training tiles, and learn the normalisation from them."""

    def steps_per_epoch(self) -> int: ...

    def training_batch(self, rng: np.random.Generator) -> Batch: ...

    def whole_batch(self, tile: LabelledStructure) -> Batch: ...

    def state_dict(self) -> dict[str, Any]: ...

    def load_state_dict(self, state: dict[str, Any]) -> None: ...
