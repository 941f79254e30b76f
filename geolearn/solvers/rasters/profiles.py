"""Attribute profiles of an image's bands."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from geolearn.errors import require_positive
from geolearn.ops.max_trees import (
    ATTRIBUTES,
    POLARITIES,
    Attribute,
    Polarity,
    Rule,
    TreeFilter,
    sure_area_of,
)
from geolearn.solvers.rasters.step import (
    RasterStep,
    require_bands,
    telling_bands,
    values_of,
    with_derived,
)
from geolearn.structures import Raster

# Levels may exceed those that the step was fitted to this many times.
_HEADROOM = 2**12


@dataclass(frozen=True)
class BandTree:
    """One tree of one band, whose levels are the band's values in multiples of `step`, if any."""

    band: str
    filters: TreeFilter
    step: float | None
    differential: bool
    names: dict[Attribute, list[str]]

    def levels(self, raster: Raster) -> np.ndarray:
        plane = raster.bands[self.band]
        return np.rint(plane / np.float32(self.step)) if self.step else plane

    def profile(self, raster: Raster, *place: Any) -> dict[str, np.ndarray]:
        """The planes by name. `place` is as for `TreeFilter.profile`."""
        planes = self.filters.profile(self.levels(raster), self.differential, *place)
        if self.step:
            planes *= self.step
        return dict(zip((n for own in self.names.values() for n in own), planes, strict=True))


@dataclass(frozen=True, kw_only=True)
class AttributeProfiles(RasterStep):
    """Adds a band for each band, tree, attribute and threshold, named as in ndvi_max_area_100.

    Attributes:
        bands: those to filter. None takes indices and gradients, and of those that were read
            all or else the `max_bands` that say most.
        trees: the max-tree removes bright components, and the min-tree dark ones.
        area, std, inertia: the thresholds; see `geolearn.ops.attribute_profile`.
        relative_std: `std` is in percent of each band's range, from its 2nd to 98th percentile.
        max_area: larger components always stay. This bounds the memory for `std` and `inertia`,
            and keeps a pixel's profile from depending on far-off ground.
        levels: bands of fractions are rounded to at least this many in their range.
        ranges: by band, those percentiles, the largest size of a value, and 1 if all are whole.
            They follow from the data.
    """

    bands: str | list[str] | None = None
    max_bands: int | None = None
    trees: Polarity | list[Polarity] = field(default_factory=lambda: list(POLARITIES))
    area: list[float] = field(default_factory=lambda: [100, 500, 1000, 5000])
    std: list[float] = field(default_factory=list)
    inertia: list[float] = field(default_factory=list)
    relative_std: bool = False
    rule: Rule = "direct"
    differential: bool = True
    max_area: int | None = None
    levels: int | None = None
    ranges: dict[str, list[float]] | None = None

    def __post_init__(self) -> None:
        require_positive(max_bands=self.max_bands, max_area=self.max_area, levels=self.levels)
        for attribute in ATTRIBUTES:
            for threshold in getattr(self, attribute):
                require_positive(**{attribute: threshold})
        if not (self.trees and self._thresholds):
            raise ValueError("profiles need a tree, and a threshold of area, std or inertia")

    def fitted(self, structures: Iterable[Any]) -> Self:
        rasters = self.rasters(structures)
        first, wanted = rasters[0], self.bands
        if wanted is None:
            wanted = telling_bands(rasters, self.max_bands or len(first.bands))
            wanted += [name for name, group in first.derived.items() if name == group]
        bands, known = require_bands(first, wanted, "profiles"), self.ranges or {}
        ranges = {band: known.get(band) or _range_of(values_of(rasters, band)) for band in bands}
        return replace(self, bands=bands, ranges=ranges)

    def __call__(self, structure: Raster) -> Raster:
        added: dict[str, np.ndarray] = {}
        for tree in self.fitted([structure]).band_trees():
            added |= tree.profile(structure)
        return with_derived(structure, added, "profiles")

    def band_trees(self, wanted: Collection[str] | None = None) -> list[BandTree]:
        """Of a fitted step: its trees with the attributes that give any `wanted` band."""
        polarities = [own for own in POLARITIES if own in self.trees]
        trees = [self._tree(band, own, wanted) for band in self.ranges or {} for own in polarities]
        return [tree for tree in trees if tree.names]

    @property
    def _thresholds(self) -> dict[Attribute, list[float]]:
        return {a: sorted(set(own)) for a in ATTRIBUTES if (own := getattr(self, a))}

    def _tree(self, band: str, polarity: Polarity, wanted: Collection[str] | None) -> BandTree:
        low, high, largest, whole = (self.ranges or {})[band]
        width, step = high - low or largest or 1, None
        if self.levels and not whole:
            step = 2.0 ** max(math.floor(math.log2(width / self.levels)), -100)
        scales = {"std": (width / 100 if self.relative_std else 1) / (step or 1)}
        names, thresholds = {}, {}
        for attribute, given in self._thresholds.items():
            own = [f"{band}_{polarity}_{attribute}_{value:.12g}" for value in given]
            if wanted is None or any(name in wanted for name in own):
                names[attribute] = own
                thresholds[attribute] = [value * scales.get(attribute, 1) for value in given]
        # Whichever attributes are wanted, so that they can share their boundary trees.
        bounds = [area for area in (self.max_area, sure_area_of(self._thresholds)) if area]
        magnitude = _HEADROOM * (largest or 1) / (step or 1)
        filters = TreeFilter(polarity, thresholds, self.rule, min(bounds, default=None), magnitude)
        return BandTree(band, filters, step, self.differential, names)


def _range_of(values: np.ndarray) -> list[float]:
    if not len(values := values[np.isfinite(values)]):
        return [0.0, 0.0, 0.0, 0.0]
    figures = *np.percentile(values, [2, 98]), np.abs(values).max(), (values % 1 == 0).all()
    return list(map(float, figures))
