"""The steps that turn an image's bands into features."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, Self

from geolearn.errors import UserError
from geolearn.solvers.rasters.profiles import AttributeProfiles, BandTree
from geolearn.solvers.rasters.step import RasterStep
from geolearn.solvers.step import Step
from geolearn.structures import Raster

_BLOCK_BYTES = 256 * 2**20
SMALLEST_BLOCK = 64


class Pipeline:
    """Steps that see a few pixels around each, and last, perhaps, profiles that see them all."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self.steps = list(steps)
        self.local = [step for step in self.steps if not isinstance(step, AttributeProfiles)]
        if self.steps[: len(self.local)] != self.local or len(self.steps) > len(self.local) + 1:
            raise UserError("Attribute profiles must come once, as the last step of preprocess.")
        if any(getattr(step, "shrink", (1, 1)) != (1, 1) for step in self.local):
            raise UserError(
                "The map keeps the image's grid, so preprocess cannot multilook. "
                "Do that first with solver=radar_matrix, or raise preprocess.radar.boxcar."
            )
        self.reach = sum(getattr(step, "reach", 0) for step in self.local)

    def fitted(self, samples: Sequence[Any]) -> Self:
        steps = []
        for step in self.steps:
            if isinstance(step, RasterStep):
                _raster(samples[0])
            steps.append(step.fitted(samples))
            if not isinstance(step, AttributeProfiles):
                samples = list(map(steps[-1], samples))
        return type(self)(steps)

    def only(self, bands: Collection[str]) -> "Pipeline":
        """The local steps, fitted, for those `bands`. Only the last feeds no other."""
        last = [own.only(bands) if isinstance(own, RasterStep) else own for own in self.local[-1:]]
        return Pipeline([*self.local[:-1], *last])

    def bands(self, structure: Any) -> Raster:
        """Those that were read, and those derived from them."""
        for step in self.local:
            structure = step(structure)
        return _raster(structure)

    def trees(self, wanted: Collection[str] | None = None) -> list[BandTree]:
        profiles = [step for step in self.steps if isinstance(step, AttributeProfiles)]
        return [tree for step in profiles for tree in step.band_trees(wanted)]

    def groups(self, bands: Raster) -> dict[str, list[str]]:
        """Features that are tried together: derived bands, then each band's attributes."""
        groups: dict[str, list[str]] = {}
        for name, group in bands.derived.items():
            groups.setdefault(group, []).append(name)
        found = [(a, tree.band, names) for tree in self.trees() for a, names in tree.names.items()]
        order = list(dict.fromkeys(attribute for attribute, *_ in found))
        for attribute, band, names in sorted(found, key=lambda own: order.index(own[0])):
            groups.setdefault(f"{attribute} of {band}", []).extend(names)
        return groups

    def features(self, bands: Raster) -> list[str]:
        profiles = (name for tree in self.trees() for own in tree.names.values() for name in own)
        return list(dict.fromkeys([*bands.bands, *profiles]))


def _raster(structure: Any) -> Raster:
    if not isinstance(structure, Raster):
        raise UserError("A PolSAR scene needs the step preprocess.radar. Leave that in.")
    return structure


def require_block(side: int) -> None:
    if side < SMALLEST_BLOCK or side % SMALLEST_BLOCK:
        raise ValueError(f"window must be a multiple of {SMALLEST_BLOCK}, not {side}")


def block_for(side: int, features: int) -> int:
    """`side`, or less if that many features would take too much memory."""
    while 4 * features * side**2 > _BLOCK_BYTES and side % (2 * SMALLEST_BLOCK) == 0:
        side //= 2
    return side
