"""Averages of the matrix elements, in linear power. Pixels without data add nothing to them."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from geolearn import ops
from geolearn.errors import require_positive
from geolearn.ops.matrices import has_data
from geolearn.solvers.radar.step import RadarStep
from geolearn.structures import RadarScene

log = logging.getLogger(__name__)

SINGLE_LOOK_WINDOW = 7
_LARGEST_WINDOW = 99


@dataclass(frozen=True, kw_only=True)
class Multilook(RadarStep):
    """The mean of each block of `rows` by `columns` pixels. Those left at the far edges go."""

    rows: int = 1
    columns: int = 1

    def __post_init__(self) -> None:
        require_positive(rows=self.rows, columns=self.columns)

    @property
    def shrink(self) -> tuple[int, int]:
        return self.rows, self.columns

    def solve(self, scene: RadarScene) -> RadarScene:
        if self.shrink == (1, 1):
            return scene
        t3, incidence = torch.from_numpy(scene.t3), scene.incidence
        known = has_data(t3)
        if incidence is not None:
            angles = torch.from_numpy(np.array(incidence, np.float32))
            incidence = self._mean(angles, known & angles.isfinite()).numpy()
        swath = scene.across
        return RadarScene(
            self._mean(t3, known).numpy(),
            scene.looks and scene.looks * self.rows * self.columns,
            incidence,
            swath[: len(swath) - len(swath) % self.columns].reshape(-1, self.columns).mean(axis=1),
        )

    def _mean(self, planes: Tensor, known: Tensor) -> Tensor:
        height, width = len(known) // self.rows, known.shape[1] // self.columns

        def sums(x: Tensor) -> Tensor:
            whole = x[..., : height * self.rows, : width * self.columns]
            by_row = whole.unflatten(-2, (height, self.rows)).sum(dim=-2)
            return by_row.unflatten(-1, (width, self.columns)).sum(dim=-1)

        return sums(planes.where(known, 0)) / sums(known)


@dataclass(frozen=True, kw_only=True)
class Boxcar(RadarStep):
    """The mean of a sliding square of `size` pixels. None takes 7 for a single look, else 1."""

    size: int | None = None

    def __post_init__(self) -> None:
        _require_window(self.size)

    @property
    def reach(self) -> int:
        return (self.size or SINGLE_LOOK_WINDOW) // 2

    def solve(self, scene: RadarScene) -> RadarScene:
        size = self.size or (SINGLE_LOOK_WINDOW if scene.looks == 1 else 1)
        if size == 1:
            return scene
        t3 = torch.from_numpy(scene.t3)
        known, means = has_data(t3), torch.empty_like(t3)
        counts = _window_sums(known.float(), size).where(known, torch.nan)
        for plane, mean in zip(t3, means, strict=True):
            torch.div(_window_sums(plane.where(known, 0), size), counts, out=mean)
        return replace(scene, t3=means.numpy(), looks=scene.looks and scene.looks * size**2)


@dataclass(frozen=True, kw_only=True)
class RefinedLee(RadarStep):
    """The mean of the half of a square that lies on the pixel's side of an edge.

    Attributes:
        size: the square's side in pixels; 1 leaves the scene as it is.
        looks: of the scene. None takes those that the scene knows of, or else 1.
    """

    size: int = 7
    looks: float | None = None

    def __post_init__(self) -> None:
        _require_window(self.size)
        require_positive(looks=self.looks)
        if self.looks and self.size == 1:
            log.warning("The refined Lee filter has looks, but does nothing at a size of 1.")

    @property
    def reach(self) -> int:
        return self.size // 2

    def solve(self, scene: RadarScene) -> RadarScene:
        if self.size == 1:
            return scene
        t3 = ops.refined_lee(torch.from_numpy(scene.t3), self.size, self.looks or scene.looks or 1)
        half_window = self.size * (self.reach + 1)
        return replace(scene, t3=t3.numpy(), looks=scene.looks and scene.looks * half_window)


def _require_window(size: int | None) -> None:
    if size is not None and (size % 2 == 0 or not 0 < size <= _LARGEST_WINDOW):
        raise ValueError(f"size must be odd, from 1 to {_LARGEST_WINDOW}, not {size}")


def _window_sums(plane: Tensor, size: int) -> Tensor:
    """Each window is summed anew, as running sums keep a residue after a bright target."""
    plane = pad(plane, (size // 2,) * 4)
    for axis in (0, 1):
        first, *others = plane.unfold(axis, size, 1).unbind(-1)
        plane = first.clone()
        for other in others:
            plane += other
    return plane
