"""What lies around each pixel, which components of one level cannot show."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage

from geolearn.solvers.rasters.derived import gradient
from geolearn.solvers.rasters.step import RasterStep, require_bands, telling_bands, with_derived
from geolearn.structures import Raster

_LARGEST_SIZE = 101
_MEASURES = {"means": ("mean",), "extremes": ("low", "high"), "edges": ("edge", "line", "corner")}


@dataclass(frozen=True, kw_only=True)
class Texture(RasterStep):
    """Measures over squares of odd sizes around each pixel, named as in red_mean_5.

    Attributes:
        means: the sizes for the mean.
        extremes: the sizes for the lowest and highest value, named low and high.
        edges: the sizes for the gradient's mean length (edge), and for how much of it, from 0
            to 1, runs in one direction (line) or in two at right angles (corner).
        bands: None takes the `max_bands` that say most, and the edges of only the first.
        edge_bands: those whose edges are measured, if not all `bands`.
    """

    bands: str | list[str] | None = None
    edge_bands: str | list[str] | None = None
    max_bands: int = 3
    means: list[int] = field(default_factory=lambda: [5, 13, 33])
    extremes: list[int] = field(default_factory=lambda: [5, 11, 21])
    edges: list[int] = field(default_factory=lambda: [7, 13, 27])

    def __post_init__(self) -> None:
        for size in (*self.means, *self.extremes, *self.edges):
            if size % 2 == 0 or not 1 < size <= _LARGEST_SIZE:
                raise ValueError(f"sizes must be odd, from 3 to {_LARGEST_SIZE}, not {size}")

    @property
    def reach(self) -> int:
        sizes = [*self.means, *self.extremes] if self.bands != [] else []
        sizes += [size + 2 for size in self.edges] if self.edge_bands != [] else []
        return max(sizes, default=0) // 2

    def fitted(self, structures: Iterable[Any]) -> Self:
        rasters = self.rasters(structures)
        given = telling_bands(rasters, self.max_bands) if self.bands is None else self.bands
        bands = require_bands(rasters[0], given, "texture")
        edges = (
            bands[: 1 if self.bands is None else None]
            if self.edge_bands is None
            else self.edge_bands
        )
        return replace(self, bands=bands, edge_bands=require_bands(rasters[0], edges, "texture"))

    def only(self, wanted: Collection[str]) -> Self:
        found = [(band, kind) for name, band, kind in self._outputs() if name in wanted]
        sizes: Any = {
            kind: getattr(self, kind) * any(kind == own for _, own in found) for kind in _MEASURES
        }
        bands = [band for band, kind in found if kind != "edges"]
        edge_bands = [band for band, kind in found if kind == "edges"]
        return replace(self, bands=sorted(set(bands)), edge_bands=sorted(set(edge_bands)), **sizes)

    def __call__(self, structure: Raster) -> Raster:
        step, groups = self.fitted([structure]), dict[tuple[str, str], list[str]]()
        for name, band, kind in step._outputs():
            groups.setdefault((band, kind), []).append(name)
        for (band, kind), names in groups.items():
            planes = _KINDS[kind](structure.bands[band], getattr(self, kind))
            structure = with_derived(
                structure, dict(zip(names, planes, strict=True)), f"{kind} of {band}"
            )
        return structure

    def _outputs(self) -> Iterator[tuple[str, str, str]]:
        """Of a fitted step, each new band's name, band and kind."""
        for kind, measures in _MEASURES.items():
            for band in (self.edge_bands if kind == "edges" else self.bands) or ():
                for size in getattr(self, kind):
                    yield from ((f"{band}_{own}_{size}", band, kind) for own in measures)


def _sums(plane: np.ndarray, size: int) -> np.ndarray:
    """Each window is summed anew, as a running sum would depend on where the block starts."""
    for axis in (0, 1):
        plane = ndimage.correlate1d(plane, np.ones(size), axis, mode="constant")
    return plane


def _counts(known: np.ndarray, size: int) -> np.ndarray:
    """Of the pixels with a value in each window; NaN at a gap."""
    return np.where(known, _sums(known.astype(np.float32), size), np.nan)


def _means(plane: np.ndarray, sizes: list[int]) -> Iterator[np.ndarray]:
    known = ~np.isnan(plane)
    values = np.where(known, plane, 0)
    for size in sizes:
        yield _sums(values, size) / _counts(known, size)


def _extremes(plane: np.ndarray, sizes: list[int]) -> Iterator[np.ndarray]:
    gaps = np.isnan(plane)
    for size in sizes:
        for sign in (-1, 1):
            highest = ndimage.maximum_filter(
                np.where(gaps, -np.inf, sign * plane), size, mode="nearest"
            )
            yield np.where(gaps, np.nan, sign * highest)


def _edges(plane: np.ndarray, sizes: list[int]) -> Iterator[np.ndarray]:
    across, down = gradient(plane)
    length = np.hypot(across, down)
    x, y = (
        np.divide(own, length, out=np.zeros_like(own), where=length > 0) for own in (across, down)
    )
    # Twice the angle is the same for both sides of a line, and four times for all of a rectangle.
    twice = x * x - y * y, 2 * x * y
    fourfold = twice[0] * twice[0] - twice[1] * twice[1], 2 * twice[0] * twice[1]
    known = ~np.isnan(length)
    weights = np.where(known, length, 0)
    for size in sizes:
        total = _sums(weights, size)
        mean = total / _counts(known, size)
        yield mean
        for turned in (twice, fourfold):
            aligned = np.hypot(*(_sums(weights * own, size) for own in turned))
            yield aligned / np.where(total > 0, total, 1) + 0 * mean


_KINDS = {"means": _means, "extremes": _extremes, "edges": _edges}
