"""A polarimetric scene in any stored form, read as T3."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from pyproj import CRS

from geolearn.errors import UserError
from geolearn.io.radar import plausibility
from geolearn.io.radar.headers import Header, header_of
from geolearn.io.radar.layout import layout_of
from geolearn.io.radar.planes import Plane, open_planes
from geolearn.io.rasters import grids
from geolearn.io.series.bands import as_list
from geolearn.ops.matrices import has_data, span
from geolearn.structures import Grid

_SAMPLED_PIXELS = 2**19
_SAMPLED_ROWS = 24
_FLOOR = 1e-29
# PolSARpro's, with 0 where there is no data.
_MASK = "mask_valid_pixels.bin"


@dataclass(kw_only=True)
class RadarOptions:
    """How a scene is read.

    Attributes:
        power_unit: of the planes that are powers. `auto` follows their names and headers.
        nodata: stored values that mark gaps, besides those that the files declare.
        bands: names for those of a single file, in order, or T3, C3 or S2 for the usual order.
    """

    power_unit: Literal["auto", "power", "db", "amplitude"] = "auto"
    nodata: float | list[float] | None = None
    bands: str | list[str] | None = None


class RadarFiles:
    """The `files` of one scene, which `source` stands for in messages.

    Attributes:
        files: all that the values depend on.
        gcps: as in `Plane`.
        looks: 1 for complex channels; None where the files do not say.
        sample: T3 [9, N] of some pixels with data, spread over the scene.
    """

    def __init__(self, source: Path, files: Sequence[Path], options: RadarOptions) -> None:
        self.source, self.layout = source, layout_of(source, files, options.bands)
        planes = list(self.layout.planes.values())
        self.grid = _shared_grid(planes)
        self.gcps = max((plane.gcps for plane in planes), key=lambda gcps: len(gcps[0]))
        self.looks = 1 if self.layout.form == "S2" else None
        self._nodata = as_list(options.nodata)
        self._units = {
            index: self.layout.planes[self.layout.keys[index]].unit
            if options.power_unit == "auto"
            else options.power_unit
            for index in self.layout.powers
        }
        if options.power_unit in ("db", "amplitude") and not self._units:
            raise UserError(f"{source} holds complex amplitudes. Leave data.power_unit out.")
        mask = files[0].with_name(_MASK)
        self._mask = self.plane_beside(mask) if mask.is_file() else None
        if self._mask:
            _shared_grid([*planes, self._mask])
        beside = [*map(header_of, files), mask, mask.with_name("config.txt")]
        self.files = [path for path in dict.fromkeys([*files, *beside]) if path and path.is_file()]
        self._zero_is_gap: list[int] = []
        with np.errstate(all="ignore"):
            self.sample = self._checked_sample()

    def read(self, box: grids.Box) -> np.ndarray:
        """float32 [9, h, w], with NaN where there is no data."""
        return self._t3(self._linear(self._stored(box)))

    def plane_beside(self, path: Path) -> Plane:
        """The band of a file, which without a header has this scene's size."""
        planes = open_planes(path, Header(self.source, self.grid.height, self.grid.width))
        if len(planes) > 1 or planes[0].kind == "c":
            raise UserError(f"{path} must have one band of real numbers. Export that band alone.")
        return planes[0]

    def _stored(self, box: grids.Box) -> np.ndarray:
        """The planes of the layout's keys, in their own units."""
        keys = self.layout.keys
        values = np.empty((len(keys), box[2] - box[0], box[3] - box[1]), np.float32)
        for key, plane in self.layout.planes.items():
            index = keys.index(key if key in keys else f"{key}_real")
            own = plane.read(box, self._nodata, zero_is_value=index not in self._units)
            values[index] = own.real
            if plane.kind == "c":
                values[index + 1] = own.imag
        # No target has the same number in every plane, but a fill does.
        if len(keys) > 2 and self._units and (filled := values[0] == values[-1]).any():
            values[0, filled & (values == values[0]).all(axis=0)] = np.nan
        # PolSARpro adds 1e-30 to the diagonal, also where there is nothing.
        if self._units and (faint := np.abs(values[0]) < _FLOOR).any():
            values[0, faint & (np.abs(values) < _FLOOR).all(axis=0)] = np.nan
        for index in self._zero_is_gap:
            values[0, values[index] == 0] = np.nan
        if self._mask:
            values[0, self._mask.read(box) == 0] = np.nan
        return values

    def _linear(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            for index, unit in self._units.items():
                if unit in ("db", "amplitude"):
                    own = values[index]
                    values[index] = 10 ** (own / 10) if unit == "db" else own * np.abs(own)
        return values

    def _t3(self, values: np.ndarray) -> np.ndarray:
        t3 = self.layout.t3(torch.from_numpy(values))
        # A little below zero is what taking off the noise leaves; far below is a gap's mark.
        weakest, total = t3[0].minimum(t3[5]).minimum(t3[8]), span(t3)
        known = has_data(t3) & (weakest > -0.25 * total) & (total < 1e37)
        return (t3 if known.all() else t3.masked_fill_(~known, torch.nan)).numpy()

    def _checked_sample(self) -> np.ndarray:
        planes = len(self.layout.keys)
        stored = np.hstack(
            [self._stored(box).reshape(planes, -1) for box in sample_boxes(self.grid)]
        )
        stored = stored[:, (np.abs(stored) < 1e38).all(axis=0) & (stored != 0).any(axis=0)]
        stored = np.ascontiguousarray(stored[:, :: stored.shape[1] // 50_000 + 1])
        if self.layout.form == "powers":
            # Channels have borders of their own. One that is zero throughout was left blank.
            self._zero_is_gap = np.flatnonzero(stored.any(axis=1)).tolist()
        if stored.size:
            plausibility.check_stored(self.layout, stored, self._units)
            plausibility.check_matrices(self.layout, self._linear(stored))
        t3 = self._t3(stored)
        return t3[:, ~np.isnan(t3[0])]


def sample_boxes(grid: Grid) -> list[grids.Box]:
    """All of a small scene, or some rows of a large one."""
    if grid.height * grid.width <= _SAMPLED_PIXELS:
        return [(0, 0, grid.height, grid.width)]
    rows = {(2 * n + 1) * grid.height // (2 * _SAMPLED_ROWS) for n in range(_SAMPLED_ROWS)}
    return [(row, 0, row + 1, grid.width) for row in sorted(rows)]


def _shared_grid(planes: Sequence[Plane]) -> Grid:
    """Often the first plane's header alone says where the scene lies."""
    first = max(planes, key=lambda plane: (plane.grid.crs is not None, grids.is_placed(plane.grid)))
    for plane in planes:
        own, grid = plane.grid, first.grid
        if (own.height, own.width) != (grid.height, grid.width):
            cause = f"has {grids.described(own)}, but {first.path.name} has {grids.described(grid)}"
        elif grids.is_placed(own) and grids.offset_in(own, grid) != (0, 0):
            cause = f"spans {grids.extent(own)}, but {first.path.name} spans {grids.extent(grid)}"
        else:
            continue
        raise UserError(f"{plane.path} {cause}. Give the planes of one scene.")
    if first.grid.crs and CRS(first.grid.crs).is_geographic and abs(first.grid.transform[5]) > 91:
        raise UserError(
            f"{first.path} spans {grids.extent(first.grid)}, which is not on Earth. "
            "Correct its header."
        )
    return first.grid
