"""A polarimetric scene as bands that a tree can threshold."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from geolearn.ops.matrices import plane_names
from geolearn.solvers.radar.decomposition import HAAlpha
from geolearn.solvers.radar.speckle import SINGLE_LOOK_WINDOW, Boxcar
from geolearn.solvers.step import Step
from geolearn.structures import RadarScene, Raster

_WINDOW = 5
# Of the span. A channel that was not measured, or is lost in the noise, counts as this.
_FAINTEST = 1e-5


@dataclass(frozen=True, kw_only=True)
class PolarimetricBands(Step):
    """Powers in decibels, correlations between them, and entropy, anisotropy and alpha.

    Other images pass unchanged.

    Attributes:
        boxcar: the side of the square that is averaged first. None takes 7 for a single look,
            and else 5.
    """

    boxcar: int | None = None

    def __post_init__(self) -> None:
        Boxcar(size=self.boxcar)

    @property
    def reach(self) -> int:
        return Boxcar(size=self.boxcar).reach

    def __call__(self, structure: Any) -> Any:
        if not isinstance(structure, RadarScene):
            return structure
        size = self.boxcar or (SINGLE_LOOK_WINDOW if structure.looks == 1 else _WINDOW)
        scene = HAAlpha()(Boxcar(size=size)(structure))
        planes = dict(zip(plane_names("T"), scene.t3, strict=True))
        span = planes["T11"] + planes["T22"] + planes["T33"]
        span = np.where(span > 0, span, np.nan)
        powers = {i: np.maximum(planes[f"T{i}{i}"], _FAINTEST * span) for i in "123"}
        bands = {"span_db": 10 * np.log10(span)}
        bands |= {f"T{i}{i}_db": 10 * np.log10(power) for i, power in powers.items()}
        for i, j in combinations("123", 2):
            scale = np.sqrt(powers[i]) * np.sqrt(powers[j])
            bands |= {f"r{i}{j}_{p}": planes[f"T{i}{j}_{p}"] / scale for p in ("real", "imag")}
        maps = {name: np.nan_to_num(plane) + 0 * span for name, plane in scene.maps.items()}
        return Raster(bands | maps)
