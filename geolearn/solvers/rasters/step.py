"""What the steps on the bands of one image share."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geolearn._bands import band_key
from geolearn.errors import UserError, listed
from geolearn.solvers.step import Step
from geolearn.structures import Raster

_ROWS_COMPARED = 50_000


@dataclass(frozen=True, kw_only=True)
class RasterStep(Step):
    """A `Raster` in, and one out with bands added."""

    def only(self, wanted: Collection[str]) -> Self:
        """This fitted step, perhaps without the work for bands that are not `wanted`."""
        return self

    def rasters(self, structures: Iterable[Any]) -> list[Raster]:
        found = list(structures)
        if not all(isinstance(own, Raster) for own in found):
            raise UserError(
                f"{type(self).__name__} takes the bands of one image, as data=raster reads them, "
                "and a PolSAR scene only after PolarimetricBands. Change preprocess."
            )
        return found


def with_derived(raster: Raster, bands: Mapping[str, np.ndarray], group: str = "") -> Raster:
    """A band that the image has of its own stays."""
    taken = set(map(band_key, raster.bands))
    new = {name: plane for name, plane in bands.items() if band_key(name) not in taken}
    return Raster(raster.bands | new, raster.derived | {name: group or name for name in new})


def find_band(raster: Raster, name: str) -> str | None:
    """By any spelling, or else by its number from 1."""
    names = list(raster.bands)
    by_key = {band_key(own): own for own in names}
    numbered = {str(number): own for number, own in enumerate(names, start=1)}
    return name if name in raster.bands else by_key.get(band_key(name), numbered.get(name))


def require_bands(raster: Raster, names: str | Sequence[str], purpose: str) -> list[str]:
    found = {
        name: find_band(raster, name) for name in ([names] if isinstance(names, str) else names)
    }
    if missing := [name for name, own in found.items() if own is None]:
        raise UserError(
            f"There is no band {listed(missing)} for {purpose}. "
            f"Name or number one of: {listed(list(raster.bands), 30)}."
        )
    return list(dict.fromkeys(filter(None, found.values())))


def values_of(rasters: Sequence[Raster], band: str) -> np.ndarray:
    """[N], with NaN for gaps."""
    return np.concatenate([raster.bands[band].ravel() for raster in rasters])


def telling_bands(rasters: Sequence[Raster], count: int) -> list[str]:
    """Of those that were read, each band in turn that explains most of what the others vary."""
    names = [name for name in rasters[0].bands if name not in rasters[0].derived]
    rows = np.column_stack([values_of(rasters, name) for name in names])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(names) <= count or len(rows) < 2:
        return names[:count]
    rows = rows[:: len(rows) // _ROWS_COMPARED + 1].astype(np.float64)
    rows = rows.clip(*np.percentile(rows, [1, 99], axis=0))
    rows = (rows - rows.mean(axis=0)) / np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), 1)
    left, chosen = rows.T @ rows / len(rows), list[int]()
    for _ in range(count):
        own = left.diagonal().clip(min=1e-9)
        explained = np.square(left).sum(axis=0) / own
        explained[chosen] = -1
        chosen.append(best := int(explained.argmax()))
        left = left - np.outer(left[best], left[best]) / own[best]
    return [names[index] for index in chosen]
