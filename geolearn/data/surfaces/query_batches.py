"""Batches of points, and of places that are inside or outside."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from geolearn.data.module import Batch
from geolearn.data.surfaces.batches import SurfaceBatches, pooled
from geolearn.data.surfaces.visibility import augment_visibility
from geolearn.errors import UserError, require_positive
from geolearn.solvers.surfaces.meshes import Solid, surface_samples
from geolearn.structures import Mesh, SensedPoints

_COLUMNS = {"none": [0, 1, 2], "direction": [0, 1, 2, 5, 6, 7], "full": list(range(8))}
_NAMES = ("x", "y", "z", "kind 1", "kind 2", "sensor x", "sensor y", "sensor z")
_QUERIES, _NEAR = 40_000, 0.05
# The scan takes up this share of the model's cube.
_FILL = 0.9


class QueryBatches(SurfaceBatches):
    """Scans in the cube from -1 to 1, mirrored and turned at random.

    Args:
        visibility: `full` for the rows of `augment_visibility`, `direction` for each point with
            the direction of its sensor, `none` for the points alone.
        size, queries: scans in a batch, and places for each of them.
        max_points: the most that the model sees of a scan.
        steps_per_scan: batches in an epoch for each training scan.
    """

    def __init__(
        self,
        visibility: Literal["full", "direction", "none"] = "full",
        size: int = 2,
        queries: int = 4096,
        max_points: int = 10_000,
        steps_per_scan: float = 2.0,
    ) -> None:
        require_positive(size=size, queries=queries, steps_per_scan=steps_per_scan)
        if max_points < 2:
            raise ValueError(f"max_points must be at least 2, not {max_points}")
        self.visibility, self.size, self.queries = visibility, size, queries
        self.max_points, self.steps_per_scan = max_points, steps_per_scan

    def model_arguments(self) -> dict[str, Any]:
        return {"in_channels": len(_COLUMNS[self.visibility])}

    def feature_names(self) -> dict[str, list[str]]:
        return {"": [_NAMES[column] for column in _COLUMNS[self.visibility]]}

    def targets(self, structure: Any, truth: Mesh) -> dict[str, np.ndarray]:
        """Half the places are anywhere in the cube, and half are near the surface."""
        rng, (centre, scale) = np.random.default_rng(0), _cube(structure)
        near = (surface_samples(truth, _QUERIES // 2, rng)[0] - centre) / scale
        near += rng.normal(0, _NEAR, near.shape)
        queries = np.vstack([near.clip(-1, 1), rng.uniform(-1, 1, near.shape)])
        inside = Solid(truth).contains(centre + scale * queries)
        return {"queries": queries.astype(np.float32), "inside": inside}

    def fit(self, scans: Iterable[tuple[Any, dict[str, np.ndarray]]]) -> None:
        self._ends = [0]

        def part(scan: SensedPoints, targets: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            sights = self._sights(scan)
            self._ends.append(self._ends[-1] + len(sights))
            return {name: values[None] for name, values in targets.items()} | {"sights": sights}

        self._pool = pooled(part(*own) for own in scans)

    def training_batch(self, rng: np.random.Generator) -> Batch:
        clouds, queries, inside = [], [], []
        for scan in rng.integers(len(self._ends) - 1, size=self.size):
            turn = np.diag(rng.choice([-1, 1], 3))[rng.permutation(3)].astype(np.float32)
            chosen = rng.integers(_QUERIES, size=self.queries)
            sights = self._pool["sights"][self._ends[scan] : self._ends[scan + 1]]
            clouds.append(self._rows((sights.reshape(-1, 3) @ turn).reshape(-1, 2, 3)))
            queries.append(self._pool["queries"][scan, chosen] @ turn)
            inside.append(self._pool["inside"][scan, chosen])
        return {
            "clouds": clouds,
            "queries": torch.from_numpy(np.stack(queries)),
            "inside": torch.from_numpy(np.stack(inside)).float(),
        }

    def whole_batch(self, structure: Any) -> Batch:
        centre, scale = _cube(structure)
        return {"clouds": [self._rows(self._sights(structure))], "cube": (centre.tolist(), scale)}

    def _sights(self, scan: SensedPoints) -> np.ndarray:
        """float32 [N, 2, 3]: the distinct points and their sensors, in the cube."""
        centre, scale = _cube(scan)
        distinct = np.unique(scan.points, axis=0, return_index=True)[1]
        chosen = np.random.default_rng(0).permutation(distinct)[: self.max_points]
        sights = np.stack([scan.points[chosen], scan.sensors[chosen]], axis=1)
        return ((sights - centre) / scale).astype(np.float32)

    def _rows(self, sights: np.ndarray) -> Tensor:
        rows = augment_visibility(*torch.from_numpy(sights).unbind(dim=1))
        return rows[: None if self.visibility == "full" else len(sights), _COLUMNS[self.visibility]]


def _cube(scan: Any) -> tuple[np.ndarray, float]:
    """Its centre, and half its side."""
    if not isinstance(scan, SensedPoints):
        raise UserError("This model takes a scan's points as they are. Leave preprocess unset.")
    if not scan.closed:
        raise UserError("This model makes closed meshes only. For a scene, use experiment=dgnn.")
    low, high = np.quantile(scan.points, [0.001, 0.999], axis=0)
    return (low + high) / 2, float((high - low).max() or np.ptp(scan.points)) / (2 * _FILL)
