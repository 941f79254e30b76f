"""Entropy, anisotropy and alpha, of a radar scene or among the bands of dated images."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from geolearn import ops
from geolearn.errors import UserError, listed
from geolearn.ops.matrices import plane_names, t3_from_c3
from geolearn.solvers.radar.step import Needs, RadarStep
from geolearn.structures import ImageSeries, RadarScene


@dataclass(frozen=True, kw_only=True)
class HAAlpha(RadarStep):
    """The decomposition of Cloude and Pottier (1997), worked out on `device`.

    A scene gains three maps. Of image series by modality, those with the nine bands of T3 or C3
    gain three bands.
    """

    outputs = ("entropy", "anisotropy", "alpha")
    title = "H-A-alpha"
    needs = Needs("matrix")

    device: str = "cpu"

    def __call__(self, structure: Any) -> Any:
        if isinstance(structure, dict) and all(
            isinstance(s, ImageSeries) for s in structure.values()
        ):
            return {name: self._of_series(series) for name, series in structure.items()}
        return super().__call__(structure)

    def solve(self, scene: RadarScene) -> RadarScene:
        return self.with_maps(scene, ops.h_a_alpha(torch.from_numpy(scene.t3), device=self.device))

    def bands_after(self, bands: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
        if not any(map(_matrix_in, bands.values())):
            raise UserError(
                f"{self.title} needs the bands {listed(plane_names('T'))}, or those of C3, but "
                f"there are: {listed([band for own in bands.values() for band in own])}. "
                "Name the bands so, or leave preprocess out."
            )
        return {name: [*own, *self.outputs * bool(_matrix_in(own))] for name, own in bands.items()}

    def _of_series(self, series: ImageSeries) -> ImageSeries:
        if not (found := _matrix_in(series.bands.tolist())):
            return series
        letter, columns = found
        planes = torch.from_numpy(series.values[..., columns]).float().movedim(3, 0)
        maps = ops.h_a_alpha(t3_from_c3(planes) if letter == "C" else planes, device=self.device)
        values = np.concatenate([series.values, maps.movedim(0, 3).numpy()], 3, dtype=np.float32)
        return replace(series, values=values, bands=np.append(series.bands, self.outputs))


def _matrix_in(bands: Sequence[str]) -> tuple[str, list[int]] | None:
    """T or C, and the position of each plane. A band's name may follow that of its series."""
    keys = [band.rpartition("-")[2].lower().replace("_", "") for band in bands]
    for letter in "TC":
        wanted = [name.lower().replace("_", "") for name in plane_names(letter)]
        if set(wanted) <= set(keys):
            return letter, list(map(keys.index, wanted))
    return None
