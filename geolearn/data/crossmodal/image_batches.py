"""Batches of cells from dated images of several sensors. A cell is a square of pixels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from geolearn.data.module import Batch
from geolearn.data.rasters.batches import ModalityBatches
from geolearn.data.rasters.frames import observed
from geolearn.data.rasters.patches import Patch
from geolearn.data.rasters.windows import box_of
from geolearn.data.recent import Recent
from geolearn.errors import require_positive
from geolearn.io.rasters import grids
from geolearn.structures import Grid, Piece, Window

# In cells: the side of the blocks of which one in five validates.
_BLOCK = 8
# Pixels that a sensor's patch has beyond its cells, shared at random between the two sides.
_SLACK = 8


class Placed(NamedTuple):
    """The context of a piece: its window of the `grid`, and the split that it serves, if any."""

    window: Window
    grid: Grid
    split: str | None = None
    labels: None = None


@dataclass(kw_only=True)
class AlignedImageBatches(ModalityBatches):
    """The frames are those of `ModalityBatches`. A patch's `classes` number its pixels' cells.

    Attributes:
        cell_pixels: side of a cell. `patch` is the side of the cells of a patch together.
    """

    cell_pixels: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(cell_pixels=self.cell_pixels)
        self._side, self._size = self.patch or 5 * self.cell_pixels, self.size or 4

    def shared_pixels(self, piece: Piece) -> np.ndarray:
        """bool [H, W]: those of its split that two sensors see."""
        sensors = [observed(series).any(axis=0) for series in piece.structure.values()]
        return self._in_split(piece.context) & (np.sum(sensors, axis=0) > 1)

    def fit(self, loaders: Sequence[Callable[[], Piece]], counts: np.ndarray) -> None:
        """Take the training windows, with the number of their `shared_pixels`."""

        def load(index: int) -> tuple[Placed, np.ndarray, dict[str, Patch]]:
            piece = loaders[index]()
            return piece.context, np.argwhere(self.shared_pixels(piece)), self._by_sensor(piece)

        self._counts = counts
        self._loaded = Recent(
            load, lambda own: own[1].nbytes + sum(p.nbytes for p in own[2].values())
        )

    def training_batch(self, rng: np.random.Generator) -> Batch:
        across = math.ceil(self._side / self.cell_pixels)
        patches: dict[str, list[Patch]] = {name: [] for name in self._streams}
        places = []
        for number in range(self._size):
            index = int(rng.choice(len(self._counts), p=self._counts / self._counts.sum()))
            _, pixels, sensors = self._loaded(index)
            start = pixels[rng.integers(len(pixels))] - rng.integers(self._side, size=2)
            turn = int(rng.integers(2**32))
            for name, whole in sensors.items():
                patch = self._cut(name, whole, start, number * across**2, rng)
                patches[name].append(self.augmentation.turned(patch, np.random.default_rng(turn)))
            cells = np.indices((across, across)).reshape(2, -1).T + start / self.cell_pixels
            places.append(np.column_stack([np.full(len(cells), index), cells]))
        return self._aligned(patches, np.concatenate(places), rng)

    def whole_batch(self, piece: Piece) -> Batch:
        """A cell belongs to the window whose own part holds its first pixel."""
        (window, grid, *_), side = piece.context, self.cell_pixels
        top, left, bottom, right = box_of(window)
        rows, columns = np.mgrid[top:bottom, left:right] // side * side
        own = (rows >= window.row) & (rows < window.row + window.cell_height)
        own &= (columns >= window.column) & (columns < window.column + window.cell_width)
        own &= self._in_split(piece.context)
        corners, index = np.unique([columns[own], rows[own]], axis=1, return_inverse=True)
        cells = torch.full(own.shape, -1)
        cells[own] = torch.from_numpy(index.ravel())
        patches = {
            name: [replace(patch, classes=cells.where(patch.valid, -1))]
            for name, patch in self._by_sensor(piece).items()
        }
        places = np.column_stack([np.zeros(corners.shape[1]), corners.T / side])
        keys = dict(zip("xy", grids.to_map(grid, corners.T + side / 2).T, strict=True))
        return self._aligned(patches, places, None) | {"keys": keys}

    def _in_split(self, placed: Placed) -> np.ndarray:
        top, left, bottom, right = box_of(placed.window)
        rows, columns = np.mgrid[top:bottom, left:right] // (_BLOCK * self.cell_pixels)
        held_out = (rows + 2 * columns) % 5 == 1
        return (held_out == (placed.split == "val")) | (placed.split is None)

    def _by_sensor(self, piece: Piece) -> dict[str, Patch]:
        """Each with the pixels of the split that it sees as the `valid` ones."""
        patch, in_split = self._patch(piece), self._in_split(piece.context)
        return {
            name: replace(
                patch,
                images={name: patch.images[name]},
                days={name: patch.days[name]},
                valid=torch.from_numpy(observed(series).any(axis=0) & in_split),
            )
            for name, series in piece.structure.items()
        }

    def _cut(
        self, name: str, whole: Patch, start: np.ndarray, first: int, rng: np.random.Generator
    ) -> Patch:
        """Each sensor gets margins of its own, or the borders would tell where a cell lies."""
        down, along = (
            torch.arange(self._side + _SLACK) - n for n in rng.integers(_SLACK + 1, size=2)
        )
        rows, columns = down + int(start[0]), along + int(start[1])
        height, width = whole.valid.shape

        def within(places: Tensor, length: int) -> Tensor:
            return (places >= 0) & (places < length)

        used = (within(rows, height) & within(down, self._side))[:, None]
        used = used & within(columns, width) & within(along, self._side)
        at = rows.clamp(0, height - 1)[:, None], columns.clamp(0, width - 1)
        patch, days = whole.changed(lambda x: x[at]), whole.days[name]
        dates = self.augmentation.kept_dates(torch.ones(1, len(days), dtype=torch.bool), name, rng)[
            0
        ]
        across = math.ceil(self._side / self.cell_pixels)
        cells = first + down[:, None] // self.cell_pixels * across + along // self.cell_pixels
        return replace(
            patch,
            images={name: patch.images[name][:, :, dates]},
            days={name: days[dates]},
            classes=cells.where(used & patch.valid, -1),
        )

    def _aligned(
        self, patches: dict[str, list[Patch]], places: np.ndarray, rng: np.random.Generator | None
    ) -> Batch:
        sensors = {
            name: {
                "frames": self._frames(name, own, rng),
                "cells": torch.stack([patch.classes for patch in own]).flatten(),
            }
            for name, own in patches.items()
        }
        inputs = {"sensors": sensors, "count": len(places)}
        return {"inputs": inputs, "places": torch.from_numpy(places)}
