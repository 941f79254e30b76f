"""The cells that points fall into, and the batch that points and photographs make of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from geolearn.data.module import Batch
from geolearn.data.points.grid_batch import GridSample, grid_batch
from geolearn.data.views.sampling import PhotoSampling
from geolearn.solvers.points.ground_grid import GroundGrid

LIDAR, PHOTOGRAPHS = "lidar", "photographs"


class Cells(NamedTuple):
    """`of_point` int64 [N] numbers K cells of side `size`, whose `centres` are [K, 2]; or is -1."""

    of_point: np.ndarray
    centres: np.ndarray
    size: float


def cells_to_learn(
    xy: np.ndarray, usable: np.ndarray, size: float, rng: np.random.Generator
) -> Cells:
    """On a grid that lies anywhere, the cells in which all the points `xy` [N, 2] are `usable`."""
    shift = rng.uniform(0, size, 2)
    cells, _ = _occupied(xy + shift, size)
    whole = np.bincount(cells.of_point, ~usable, len(cells.centres)) == 0
    return _selected(cells._replace(centres=cells.centres - shift), whole)


def cells_to_score(xy: np.ndarray, usable: np.ndarray, size: float) -> Cells:
    """The cells whose first point is `usable`, so that just one of two tiles takes each."""
    cells, first = _occupied(xy, size)
    return _selected(cells, usable[first])


def cell_batch(
    samples: Sequence[GridSample],
    cells: Sequence[Cells],
    grounds: Sequence[int],
    photos: PhotoSampling | None,
    rng: np.random.Generator | None = None,
) -> Batch:
    """See `CrossModalTask`. Samples with the same number among the `grounds` share coordinates."""
    batch = grid_batch(samples, photos, rng)
    voxels, views = batch["inputs"], batch["inputs"].pop("views", None)
    of_voxel = np.full(len(voxels["features"]), -1)
    of_voxel[batch["element_of_point"].numpy()] = numbered([own.of_point for own in cells], cells)
    sensors = {LIDAR: voxels | {"cells": torch.from_numpy(of_voxel)}}
    if views is not None:
        of_view = sensors[LIDAR]["cells"].repeat_interleave(views.view_ptr.diff())
        sensors[PHOTOGRAPHS] = {"views": views, "cells": of_view}
    places = np.concatenate(
        [
            np.column_stack([np.full(len(own.centres), ground), own.centres / own.size])
            for own, ground in zip(cells, grounds, strict=True)
        ]
    )
    return {
        "inputs": {"sensors": sensors, "count": len(places)},
        "places": torch.from_numpy(places),
    }


def numbered(indices: Sequence[np.ndarray], cells: Sequence[Cells]) -> np.ndarray:
    """Each sample's `indices` into its own cells as one array, counted through the batch."""
    firsts = np.cumsum([0, *(len(own.centres) for own in cells)])
    parts = zip(indices, firsts, strict=False)
    return np.concatenate([np.where(own < 0, -1, own + first) for own, first in parts])


def _occupied(xy: np.ndarray, size: float) -> tuple[Cells, np.ndarray]:
    """The cells with points, and the first point of each."""
    if not len(xy):
        return Cells(np.empty(0, np.int64), np.empty((0, 2)), size), np.empty(0, np.int64)
    grid = GroundGrid.covering(xy, size)
    numbers, first, of_point = np.unique(grid.cells(xy), return_index=True, return_inverse=True)
    rows, columns = np.divmod(numbers, grid.width)
    centres = [grid.west + (columns + 0.5) * size, grid.north - (rows + 0.5) * size]
    return Cells(of_point, np.column_stack(centres), size), first


def _selected(cells: Cells, kept: np.ndarray) -> Cells:
    numbers = np.where(kept, kept.cumsum() - 1, -1)
    return Cells(numbers[cells.of_point], cells.centres[kept], cells.size)
