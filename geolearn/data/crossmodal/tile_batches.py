"""Batches of cells from tiles of points, with photographs or orthophotos."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from geolearn.data.crossmodal.cells import (
    Cells,
    cell_batch,
    cells_to_learn,
    cells_to_score,
    numbered,
)
from geolearn.data.crossmodal.map_frame import MapFrame
from geolearn.data.crossmodal.orthophotos import (
    MARGINS,
    PIXELS_PER_CELL,
    Orthophoto,
    Picture,
    as_views,
    patch_of,
)
from geolearn.data.module import Batch
from geolearn.data.moments import Moments
from geolearn.data.points.batches import LabelledStructure, TrainingTiles, nearest_rows
from geolearn.data.points.grid_batch import GridSample
from geolearn.data.points.voxel_batches import VoxelBatches
from geolearn.errors import UserError, listed, require_positive
from geolearn.solvers.points.ground_grid import GroundGrid
from geolearn.structures import VoxelCloud

_VOXELS_PER_CELL = 5
# In cells from its seed. It bounds the images of a cylinder that reaches far for its points.
_FARTHEST = 16
# A point further than this share of a tile's width beyond the others is stray, and gets no image.
_STRAY = 0.5


class Site(NamedTuple):
    """A tile after the steps, which of its points are its `core`, and what sees it from above."""

    voxels: VoxelCloud
    core: np.ndarray
    frame: MapFrame
    orthophotos: Mapping[str, Orthophoto]


class _Ground(NamedTuple):
    """V voxels at `xy` [V, 2]. `label_counts` [V, 1] marks those of the `core` that are seen."""

    number: int
    sample: GridSample
    xy: np.ndarray
    core: np.ndarray
    label_counts: np.ndarray
    pictures: dict[str, Picture]


@dataclass(kw_only=True, eq=False)
class AlignedTileBatches(VoxelBatches):
    """The voxels are those of `VoxelBatches`, with the same features.

    Attributes:
        cell_size: side of the cells that are aligned, in metres. None takes about five voxels.
        min_steps: fewest batches in an epoch.
        tint: standard deviation of a gain and an offset on each standardised band of a patch.
    """

    cell_size: float | None = None
    min_steps: int = 1
    tint: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(cell_size=self.cell_size, min_steps=self.min_steps, tint=self.tint or None)
        self.normalisation = {}

    def is_seen(self, site: Site) -> bool:
        """Whether a second sensor sees any of its core."""
        return bool(self._ground(site).label_counts.any())

    @property
    def side(self) -> float:
        """Of a cell, in metres."""
        return self.cell_size or float(self.normalisation["cell_size"])

    def fit_sites(self, count: int, load: Callable[[int], Site]) -> list[bool]:
        """Returns which are seen. The others are never drawn, and nothing is learnt of them."""
        self._grounds = TrainingTiles(count, lambda n: self._ground(load(n), n), "xy")
        moments: dict[str, Moments] = {}
        pixels = Counter[str]()
        seen = []
        for ground in self._grounds.survey():
            seen.append(bool(ground.label_counts.any()))
            if not seen[-1]:
                continue
            moments.setdefault("feature", Moments()).add(ground.sample.features)
            for name, picture in ground.pictures.items():
                rows = picture.values[:, ::2, ::2].reshape(len(picture.values), -1).T
                rows = rows[~np.isnan(rows).any(axis=1)]
                moments.setdefault(f"{name} band", Moments()).add(rows)
                pixels[name] += len(rows)
        if unseen := [name for name, count in pixels.items() if not count]:
            raise UserError(
                f"data.images: {listed(unseen)} has no value under the training points. "
                "Give the images of that place, or leave that sensor out."
            )
        for prefix, own in moments.items():
            self.normalisation |= own.named(prefix)
        return seen

    def steps_per_epoch(self) -> int:
        steps = self._grounds.steps(self.size * self.max_voxels, self.max_steps)
        return min(max(steps, self.min_steps), self.max_steps)

    def training_batch(self, rng: np.random.Generator) -> Batch:
        grounds = list(self._grounds.draw(self.size, rng))
        samples, cells, turns = zip(*(self._around_seed(own, rng) for own in grounds), strict=True)
        return self._aligned(grounds, list(samples), list(cells), list(turns), rng)

    def site_batch(self, site: Site) -> Batch:
        ground, voxel_of_point = self._ground(site), site.voxels.voxel_of_point
        cells = cells_to_score(ground.xy[voxel_of_point], site.core, self.side)
        of_voxel = np.full(len(ground.xy), -1)
        of_voxel[voxel_of_point] = cells.of_point
        cells = cells._replace(of_point=of_voxel)
        batch = self._aligned([ground], [ground.sample], [cells], [np.eye(2)], None)
        return batch | {"keys": dict(zip("xy", site.frame.in_file(cells.centres).T, strict=True))}

    def _ground(self, site: Site, number: int = 0) -> _Ground:
        # The first site settles the cells' size.
        if "cell_size" not in self.normalisation:
            size = self.cell_size or float(f"{_VOXELS_PER_CELL * site.voxels.size:.1g}")
            self.normalisation["cell_size"] = np.array(size)
        sample = self._sample(LabelledStructure(site.voxels, np.where(site.core, 0, -1), 1))
        cloud, core = site.voxels.cloud, sample.label_counts[:, 0] > 0
        xy = cloud.offsets[:, :2] + cloud.origin[:2]
        seen = np.zeros_like(core) if sample.views is None else sample.views.view_counts > 0
        pictures = self._pictures(site, xy)
        for picture in pictures.values():
            seen |= picture.covers(xy)
        return _Ground(number, sample, xy, core, (core & seen)[:, None], pictures)

    def _pictures(self, site: Site, xy: np.ndarray) -> dict[str, Picture]:
        pixel = self.side / PIXELS_PER_CELL
        low, high = np.percentile(xy, [1, 99], axis=0, method="nearest")
        reach = _STRAY * (high - low).max()
        near = xy[((xy >= low - reach) & (xy <= high + reach)).all(axis=1)]
        margin = self.side + MARGINS[1] * pixel
        corners = np.stack([near.min(axis=0) - margin, near.max(axis=0) + margin])
        grid = GroundGrid.covering(corners, pixel)
        return {
            name: Picture(own.on(site.frame.grid(grid)), np.array([grid.west, grid.north]), pixel)
            for name, own in site.orthophotos.items()
        }

    def _around_seed(
        self, ground: _Ground, rng: np.random.Generator
    ) -> tuple[GridSample, Cells, np.ndarray]:
        """A cylinder, its cells, and how it was turned, [2, 2]."""
        tile, seed = ground.sample, rng.choice(np.flatnonzero(ground.label_counts))
        kept, distances = nearest_rows(ground.xy, seed, self.max_voxels)
        # Cells that the rim cuts through would show the LiDAR less than the images.
        rim = distances.max() - self.side / 3 if len(kept) < len(ground.xy) else np.inf
        usable = ground.core[kept] & (distances < min(rim, _FARTHEST * self.side))
        turn = self._altered(np.eye(3), rng)
        places = (tile.places[kept] - tile.places[seed]) @ turn + rng.uniform(0, 16, 3)
        cells = cells_to_learn(ground.xy[kept], usable, self.side, rng)
        mirrored = bool(self.photos and self.photos.flip and np.linalg.det(turn) < 0)
        return tile.selected(kept)._replace(places=places, mirrored=mirrored), cells, turn[:2, :2]

    def _aligned(
        self,
        grounds: list[_Ground],
        samples: list[GridSample],
        cells: list[Cells],
        turns: list[np.ndarray],
        rng: np.random.Generator | None,
    ) -> Batch:
        samples = self._standardised(samples)
        batch = cell_batch(samples, cells, [own.number for own in grounds], self.photos, rng)
        for name in grounds[0].pictures:
            patches = []
            for ground, own, turn in zip(grounds, cells, turns, strict=True):
                patch = patch_of(ground.pictures[name], own, turn, rng)
                values = self.standardised(patch.values.T, f"{name} band")
                if rng:
                    gain, offset = self.tint * rng.standard_normal((2, values.shape[2]), np.float32)
                    values = values * (1 + gain) + offset
                patches.append(patch._replace(values=values.T))
            read = torch.from_numpy(numbered([patch.cells for patch in patches], cells))
            batch["inputs"]["sensors"][name] = {"views": as_views(patches), "cells": read}
        return batch
