"""A scene's matrices, to be stored."""

from dataclasses import dataclass
from typing import Literal

import torch

from geolearn.ops.matrices import c3_from_t3, plane_names
from geolearn.solvers.radar.step import Needs, RadarStep
from geolearn.structures import RadarScene


@dataclass(frozen=True, kw_only=True)
class MatrixPlanes(RadarStep):
    """Adds the nine planes of the `basis` as maps."""

    title = "A full matrix"
    needs = Needs("matrix")

    basis: Literal["T3", "C3"] = "T3"

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(plane_names(self.basis[0]))

    def solve(self, scene: RadarScene) -> RadarScene:
        t3 = torch.from_numpy(scene.t3)
        return self.with_maps(scene, c3_from_t3(t3) if self.basis == "C3" else t3)
