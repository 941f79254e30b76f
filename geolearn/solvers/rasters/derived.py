"""Bands that follow from others: normalised differences and the Sobel gradient."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from geolearn._bands import band_key
from geolearn.errors import UserError
from geolearn.solvers.rasters.step import (
    RasterStep,
    find_band,
    require_bands,
    telling_bands,
    with_derived,
)
from geolearn.structures import Raster

_NDVI = ["nir", "red"]
_SENTINEL_2 = {"blue": "b2", "green": "b3", "red": "b4", "nir": "b8", "swir": "b11"}
_OTHER_NAMES = {"nir": ("nearinfrared", "nearir", "nir1", "nir08"), "swir": ("swir1", "swir16")}


@dataclass(frozen=True, kw_only=True)
class NormalizedDifferences(RasterStep):
    """(a - b) / (a + b) for each of the `pairs` [a, b], by its name; 0 where the sum is.

    A band is given by its name, its number from 1, or its role: blue, green, red, nir or swir.
    Roles are known from the bands' names, Sentinel-2's too. NDVI is left out unless bands
    have its roles.
    """

    pairs: dict[str, list[str] | None] = field(default_factory=lambda: {"ndvi": list(_NDVI)})

    def __post_init__(self) -> None:
        for name, pair in self.pairs.items():
            if pair is not None and len(pair) != 2:
                raise ValueError(f"pairs.{name} must name two bands, not {pair}")

    def fitted(self, structures: Iterable[Any]) -> Self:
        raster, pairs = self.rasters(structures)[0], dict[str, list[str] | None]()
        for name, pair in self.pairs.items():
            bands = [_in_role(raster, band) if band in _SENTINEL_2 else band for band in pair or ()]
            if pair is None or (None in bands and pair == _NDVI):
                pairs[name] = None
                continue
            asked = [band or role for band, role in zip(bands, pair, strict=True)]
            pairs[name] = known = require_bands(raster, asked, name)
            if len(known) < 2:
                raise UserError(f"{name} takes the band {known[0]} twice. Give two different ones.")
        return replace(self, pairs=pairs)

    def __call__(self, structure: Raster) -> Raster:
        pairs, added = self.fitted([structure]).pairs, {}
        for name, (a, b) in ((name, pair) for name, pair in pairs.items() if pair):
            total = structure.bands[a] + structure.bands[b]
            added[name] = np.divide(
                structure.bands[a] - structure.bands[b],
                total,
                out=np.zeros_like(total),
                where=total != 0,
            )
        return with_derived(structure, added)


@dataclass(frozen=True, kw_only=True)
class Sobel(RasterStep):
    """|Gx| + |Gy| of each of the `bands`, named as in ndvi_sobel.

    None takes the one band that says most about the others. At a gap, as at the image's border,
    the last value is repeated.
    """

    reach = 1

    bands: str | list[str] | None = None

    def fitted(self, structures: Iterable[Any]) -> Self:
        rasters = self.rasters(structures)
        wanted = telling_bands(rasters, 1) if self.bands is None else self.bands
        return replace(self, bands=require_bands(rasters[0], wanted, "the Sobel gradient"))

    def __call__(self, structure: Raster) -> Raster:
        bands = self.fitted([structure]).bands or []
        return with_derived(structure, {f"{b}_sobel": _sobel(structure.bands[b]) for b in bands})


def _in_role(raster: Raster, role: str) -> str | None:
    keys = set(map(band_key, raster.bands))
    # Landsat numbers its bands otherwise, and always has a B5 where it has a B8.
    sentinel = bool({"b8a", "b12"} & keys) or ({"b4", "b8"} <= keys and "b5" not in keys)
    names = role, *_OTHER_NAMES.get(role, ()), *[_SENTINEL_2[role]] * sentinel
    return next(filter(None, (find_band(raster, name) for name in names)), None)


def gradient(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sobel's, along the rows and down the columns."""
    left, right = (own.T for own in _above_and_below(plane.T))
    slope, smooth = right - left + 0 * plane, left + right + 2 * plane
    above, below = _above_and_below(slope)
    across = above + below + 2 * slope
    above, below = _above_and_below(smooth)
    return across, below - above + 0 * plane


def _sobel(plane: np.ndarray) -> np.ndarray:
    across, down = gradient(plane)
    return np.abs(across) + np.abs(down)


def _above_and_below(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's neighbours, or itself where there is none."""
    above, below = plane.copy(order="K"), plane.copy(order="K")
    known = ~np.isnan(plane)
    np.copyto(above[1:], plane[:-1], where=known[:-1])
    np.copyto(below[:-1], plane[1:], where=known[1:])
    return above, below
