"""Batches of Delaunay cells with their neighbourhoods."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import torch

from geolearn.data.module import Batch
from geolearn.data.surfaces.batches import SurfaceBatches, pooled
from geolearn.errors import UserError, require_positive
from geolearn.solvers.surfaces.features import CellFeatures
from geolearn.solvers.surfaces.meshes import Solid
from geolearn.solvers.surfaces.neighbourhoods import neighbourhood
from geolearn.structures import Mesh, Tetrahedra, WalkedCells

# Samples in a cell, by its place in the order of volume. Small cells hardly weigh in the loss.
_SAMPLES = {0.6: 6, 0.95: 16, 1.0: 100}
_SAMPLES_AT_ONCE = 400_000


class CellBatches(SurfaceBatches):
    """Seed cells from all scans, each with every cell that its logits depend on.

    Args:
        size: seeds in a batch. A cell's chance follows the root of its volume.
        hops: the reach of a neighbourhood, which is the model's number of layers.
        steps_per_scan: batches in an epoch for each training scan.
    """

    def __init__(self, size: int = 512, hops: int = 4, steps_per_scan: float = 3.0) -> None:
        require_positive(size=size, hops=hops, steps_per_scan=steps_per_scan)
        self.size, self.hops, self.steps_per_scan = size, hops, steps_per_scan

    def targets(self, structure: Any, truth: Mesh) -> dict[str, np.ndarray]:
        return {"inside": inside_shares(_walked(structure).tetrahedra, truth)}

    def fit(self, scans: Iterable[tuple[Any, dict[str, np.ndarray]]]) -> None:
        starts = [0]

        def parts() -> Iterator[dict[str, np.ndarray]]:
            for walked, targets in scans:
                own, every = walked.tetrahedra, torch.arange(len(walked.tetrahedra))
                cells, facets = CellFeatures(walked)(every, every)
                volumes = own.volumes / own.volumes.sum(dtype=np.float64)
                chances = np.sqrt(volumes) / np.sqrt(volumes).sum()
                yield targets | {
                    "cells": cells.half().numpy(),
                    "facets": facets.half().numpy(),
                    "neighbours": own.neighbours + starts[-1],
                    "volumes": volumes.astype(np.float32),
                    "chances": chances.astype(np.float32),
                    # Each scan has a unit of this scale to itself, and so the same chance.
                    "ladder": len(starts) - 1 + np.cumsum(chances).clip(max=1),
                }
                starts.append(starts[-1] + len(own))

        self._pool = pooled(parts())

    def training_batch(self, rng: np.random.Generator) -> Batch:
        pool, ladder = self._pool, self._pool["ladder"]
        drawn = np.searchsorted(ladder, rng.uniform(0, ladder[-1], self.size), side="right")
        seeds, repeats = np.unique(drawn, return_counts=True)
        cells, neighbours, sizes = neighbourhood(pool["neighbours"], seeds, self.hops)

        def rows(name: str, chosen: np.ndarray) -> torch.Tensor:
            return torch.from_numpy(pool[name].take(chosen, axis=0)).float()

        return {
            "cells": rows("cells", cells),
            "facets": rows("facets", cells[: len(neighbours)]),
            "neighbours": torch.from_numpy(neighbours),
            "sizes": sizes,
            "inside": rows("inside", seeds),
            "volumes": rows("volumes", seeds),
            "chances": rows("chances", seeds) / torch.from_numpy(repeats),
        }

    def whole_batch(self, structure: Any) -> Batch:
        _walked(structure)
        return {}


def inside_shares(tetrahedra: Tetrahedra, truth: Mesh) -> np.ndarray:
    """float32 [M]: the share of each cell that lies inside the mesh, from random samples."""
    solid, rng = Solid(truth), np.random.default_rng(0)
    shares, finite = np.zeros(len(tetrahedra), np.float32), np.flatnonzero(~tetrahedra.infinite)
    by_volume = finite[np.argsort(tetrahedra.volumes[finite], kind="stable")]
    groups = np.split(by_volume, [int(place * len(finite)) for place in _SAMPLES])
    for group, samples in zip(groups, _SAMPLES.values(), strict=False):
        for cells in np.array_split(np.sort(group), len(group) * samples // _SAMPLES_AT_ONCE + 1):
            weights = rng.standard_exponential((len(cells), samples, 4), np.float32)
            weights /= weights @ np.ones((4, 1), np.float32)
            corners = tetrahedra.corners[tetrahedra.cells[cells]]
            points = corners[:, :1] + weights[..., 1:] @ (corners[:, 1:] - corners[:, :1])
            shares[cells] = solid.contains(points.reshape(-1, 3)).reshape(-1, samples).mean(axis=1)
    return shares


def _walked(structure: Any) -> WalkedCells:
    if not isinstance(structure, WalkedCells):
        raise UserError("This model labels cells, which no step has made. Set preprocess=cells.")
    return structure
