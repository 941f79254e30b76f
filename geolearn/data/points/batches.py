"""What a point data set asks of the part that shapes batches for one family of models, and what
those parts share."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
import torch

from geolearn.data.module import Batch
from geolearn.solvers.points.channels import COMPUTED, channels
from geolearn.solvers.points.groups import majority
from geolearn.structures import VoxelCloud

VOXELS_IN_MEMORY = 20_000_000
FEWEST_STEPS = 4


class LabelledStructure(NamedTuple):
    """The last step's result for a tile of N points, and their classes [N], negative for none."""

    structure: Any
    labels: np.ndarray
    class_count: int


@runtime_checkable
class PointBatches(Protocol):
    def model_arguments(self, attributes: list[str]) -> dict[str, Any]:
        """The model's input sizes, given the attributes that are read from the files."""

    def feature_names(self, attributes: list[str]) -> list[str]:
        """One for each of the model's `in_channels`."""

    def fit(self, count: int, load: Callable[[int], LabelledStructure]) -> None:
        """Take the `count` training tiles, and learn the normalisation from them."""

    def steps_per_epoch(self) -> int: ...

    def training_batch(self, rng: np.random.Generator) -> Batch: ...

    def whole_batch(self, tile: LabelledStructure) -> Batch: ...

    def state_dict(self) -> dict[str, Any]: ...

    def load_state_dict(self, state: dict[str, Any]) -> None: ...


Tile = TypeVar("Tile", bound=Any)


class TrainingTiles(Generic[Tile]):
    """Draws from `count` tiles, and keeps as many of them in memory as fit.

    What `load` gives has `label_counts` [S, C], and a row for each voxel in its `voxel_rows`.
    """

    def __init__(self, count: int, load: Callable[[int], Tile], voxel_rows: str = "points") -> None:
        self._load, self._voxel_rows = load, voxel_rows
        self._labelled = np.zeros(count, np.int64)

    def survey(self) -> Iterator[Tile]:
        """Each tile in turn. It must run to its end before anything is drawn."""
        kept: dict[int, Tile] = {}
        load, largest, voxels = self._load, 1, 0
        for index in range(len(self._labelled)):
            tile = load(index)
            self._labelled[index] = np.count_nonzero(tile.label_counts.any(axis=1))
            size = len(getattr(tile, self._voxel_rows))
            largest, voxels = max(largest, size), voxels + size
            if voxels <= VOXELS_IN_MEMORY:
                kept[index] = tile
            else:
                kept.clear()
            yield tile
        recent = lru_cache(max(1, VOXELS_IN_MEMORY // largest))(load)
        self._load = kept.__getitem__ if kept else recent

    def steps(self, per_batch: float, most: int) -> int:
        """Batches that hold about each labelled element once, up to `most`."""
        return min(max(math.ceil(self._labelled.sum() / per_batch), FEWEST_STEPS), most)

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[Tile]:
        """The root lets a sparse or small tile be seen more often than its size alone would."""
        chance = np.sqrt(self._labelled)
        return map(self._load, rng.choice(len(chance), count, p=chance / chance.sum()).tolist())


def require_computed(features: list[str]) -> None:
    if unknown := [name for name in features if name not in COMPUTED]:
        raise ValueError(
            f"features has {unknown[0]!r}, which is none of {', '.join(COMPUTED)}; "
            "what is read from the files goes in data.attributes"
        )


def voxel_channels(voxels: VoxelCloud, features: list[str]) -> np.ndarray:
    """float32 [V, C]: the computed `features`, then every attribute that was read from the file."""
    names = features + [name for name in voxels.cloud.attributes if name not in COMPUTED]
    none = np.empty((len(voxels.cloud), 0), np.float32)
    return np.concatenate([none, *(channels(voxels, name) for name in names)], axis=1)


def point_batch(positions: np.ndarray, labels: np.ndarray | None) -> Batch:
    """What a whole batch holds of its N points, for labels that are scored or smoothed on them."""
    truth = None if labels is None else torch.from_numpy(labels)
    return {"positions": torch.from_numpy(positions), "truth": truth}


class SeedDraw:
    """Draws labelled rows of `label_counts` [S, C]: a class first, so that rare ones come up."""

    def __init__(self, label_counts: np.ndarray) -> None:
        classes = majority(label_counts)
        self._labelled = np.flatnonzero(classes >= 0)
        known = classes[self._labelled]
        self._shares = (np.bincount(known)[known] ** -0.75).cumsum()

    def __call__(self, count: int, rng: np.random.Generator) -> np.ndarray:
        drawn = rng.random(count) * self._shares[-1]
        return self._labelled[self._shares[:-1].searchsorted(drawn, side="right")]


def nearest_rows(points: np.ndarray, seed: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most` rows of `points` [N, D] that lie nearest to row `seed`, and their distances."""
    squares = sum(np.square(axis - axis[seed]) for axis in points.T)
    rows = np.argpartition(squares, min(most, len(points)) - 1)[:most]
    return rows, np.sqrt(np.take(squares, rows))


def turn(vectors: np.ndarray, angle: np.ndarray | float) -> None:
    """Rotate the first two columns about the vertical, in place."""
    x, y, cos, sin = vectors[:, 0].copy(), vectors[:, 1].copy(), np.cos(angle), np.sin(angle)
    vectors[:, 0], vectors[:, 1] = cos * x - sin * y, sin * x + cos * y
