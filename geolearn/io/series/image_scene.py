"""The dated images of one place, read on one grid."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from geolearn._bands import band_key
from geolearn.io.rasters import grids
from geolearn.io.series import image_names as names
from geolearn.io.series.image_bands import Layer
from geolearn.io.series.image_files import Acquisition
from geolearn.io.series.sentinel2 import baseline_offset
from geolearn.structures import Grid, ImageSeries

log = logging.getLogger(__name__)

# No data, defective, shadow, two kinds of cloud, and cirrus.
_CLOUDY_SCENE_CLASSES = (0, 1, 3, 8, 9, 10)
# The bits of fill, cloud and shadow in the quality bands of Landsat and Sentinel-2.
_CLOUDY_BITS = {"qapixel": 0b11111, "qa60": 0b11 << 10, "fmask": 0b1110}
# The layers of one file, each with its place among the bands.
_Columns = list[tuple[int, Layer]]


class Scene(Protocol):
    """`bands` holds the names by modality, and `dates` the dates on which each has an image."""

    name: str
    bands: dict[str, list[str]]
    dates: dict[str, np.ndarray]
    files: list[Path]

    @property
    def grid(self) -> Grid: ...

    def read(self, box: grids.Box) -> dict[str, ImageSeries]: ...

    def keep_dates(self, first: np.datetime64, last: np.datetime64) -> None: ...


def all_dates(scene: Scene) -> np.ndarray:
    return np.unique(np.concatenate(list(scene.dates.values())))


@dataclass(frozen=True)
class Masking:
    """How values are read.

    Attributes:
        masks: hide pixels of the optical bands of their date.
        cloudy: the masks' values that do so. None goes by a mask's name, and else takes all but 0.
        nodata: stored values that mark gaps.
        baseline: whether Sentinel-2's offset is removed where the files show that they have it.
    """

    masks: Sequence[Layer] = ()
    cloudy: Sequence[int] | None = None
    nodata: Sequence[float] = ()
    baseline: bool = True


class ImageScene:
    """A `Scene` of raster files. `layers` holds each band's layers, by modality and band."""

    def __init__(
        self, name: str, layers: dict[str, dict[str, list[Layer]]], masking: Masking
    ) -> None:
        self.name = name
        self.bands = {modality: list(bands) for modality, bands in layers.items()}
        self._layers, self._masking = layers, masking
        by_band = [own for bands in layers.values() for own in bands.values()]
        self.grid = grids.common_grid(
            [[layer.source.file.grid for layer in own] for own in by_band]
        )
        self.dates = {
            modality: np.unique([layer.source.date for own in bands.values() for layer in own])
            for modality, bands in layers.items()
        }
        rasters = dict.fromkeys(
            layer.source.file for own in (*by_band, masking.masks) for layer in own
        )
        self.files = [path for raster in rasters for path in raster.files]
        if odd := [r.path.name for r in rasters if not grids.offset_in(r.grid, self.grid)]:
            log.info(
                "%s: %d of %d files, such as %s, are resampled to the grid of %s: %s.",
                *(name, len(odd), len(rasters), odd[0], grids.described(self.grid)),
                grids.extent(self.grid),
            )
        self._sources = {modality: _by_date(bands.values()) for modality, bands in layers.items()}
        self._masks: dict[np.datetime64, list[Layer]] = defaultdict(list)
        for mask in masking.masks:
            self._masks[mask.source.date].append(mask)

    def keep_dates(self, first: np.datetime64, last: np.datetime64) -> None:
        self.dates = {name: d[(d >= first) & (d <= last)] for name, d in self.dates.items()}

    def layers(self, modality: str) -> list[Layer]:
        return [layer for own in self._layers[modality].values() for layer in own]

    def read(self, box: grids.Box) -> dict[str, ImageSeries]:
        return {modality: self._series(modality, box) for modality in self._layers}

    def frame(self, modality: str, date: np.datetime64, box: grids.Box) -> np.ndarray:
        """float32 [C, h, w] of one date. Where two images both have a value, their mean."""
        grid, count = grids.part(self.grid, box), len(self.bands[modality])
        sources = {
            source: wanted
            for source, wanted in self._sources[modality].get(date, {}).items()
            if grids.covered_share(grid, source.file.grid)
        }
        columns = [column for wanted in sources.values() for column, _ in wanted]
        if len(sources) == 1 and columns == list(range(count)):
            return self._clear_planes(*sources.popitem(), grid, {})
        sums = np.zeros((count, grid.height, grid.width), np.float32)
        counts, clouds = np.zeros(sums.shape, np.uint16), dict[Layer, np.ndarray]()
        for source, wanted in sources.items():
            planes = self._clear_planes(source, wanted, grid, clouds)
            for (column, _), plane in zip(wanted, planes, strict=True):
                known = ~np.isnan(plane)
                np.add(sums[column], plane, out=sums[column], where=known)
                counts[column] += known
        with np.errstate(invalid="ignore"):
            return np.divide(sums, counts, out=sums)

    def _series(self, modality: str, box: grids.Box) -> ImageSeries:
        dates, bands = self.dates[modality], self.bands[modality]
        values = np.empty((len(dates), box[2] - box[0], box[3] - box[1], len(bands)), np.float32)
        for frame, date in zip(values, dates, strict=True):
            frame[:] = np.moveaxis(self.frame(modality, date, box), 0, 2)
        return ImageSeries(values, dates, np.array(bands))

    def _clear_planes(
        self, source: Acquisition, wanted: _Columns, grid: Grid, clouds: dict[Layer, np.ndarray]
    ) -> np.ndarray:
        """`clouds` keeps each mask that was read, for the date's other files."""
        planes = self._planes(source, [layer for _, layer in wanted], grid)
        for mask in [] if wanted[0][1].is_radar else self._masks_of(source):
            if mask not in clouds:
                clouds[mask] = self._cloudy(mask, grid)
            planes[:, clouds[mask]] = np.nan
        return planes

    def _planes(self, source: Acquisition, layers: list[Layer], grid: Grid) -> np.ndarray:
        offsets = [baseline_offset(layer) if self._masking.baseline else None for layer in layers]
        # Those products mark gaps with 0, and their files do not say so.
        nodata = [*self._masking.nodata, *[0] * (None not in offsets)]
        planes = source.file.read(grid, [layer.band for layer in layers], nodata)
        if any(offsets):
            planes -= np.array([offset or 0 for offset in offsets], np.float32)[:, None, None]
        return planes

    def _masks_of(self, source: Acquisition) -> list[Layer]:
        """Of its date's masks, those most like it in file, time of day and name."""
        own = set(names.words(source.rest))

        def likeness(mask: Layer) -> tuple[bool, bool, int]:
            other = mask.source
            return other is source, other.time == source.time, len(own & {*names.words(other.rest)})

        masks = self._masks.get(source.date, [])
        best = max(map(likeness, masks), default=None)
        return [mask for mask in masks if likeness(mask) == best]

    def _cloudy(self, mask: Layer, grid: Grid) -> np.ndarray:
        values = mask.source.file.read(grid, [mask.band], categorical=True)[0]
        kind = band_key(mask.plain)
        if self._masking.cloudy is not None:
            return np.isin(values, self._masking.cloudy)
        if kind in ("scl", "sceneclassification"):
            return np.isin(values, _CLOUDY_SCENE_CLASSES)
        if kind in _CLOUDY_BITS:
            return np.nan_to_num(values).astype(np.int64) & _CLOUDY_BITS[kind] > 0
        return values == 0 if kind.startswith(("valid", "clear", "data")) else values > 0


def _by_date(bands: Iterable[list[Layer]]) -> dict[np.datetime64, dict[Acquisition, _Columns]]:
    found: dict[np.datetime64, dict[Acquisition, _Columns]] = {}
    for column, layers in enumerate(bands):
        for layer in layers:
            sources = found.setdefault(layer.source.date, {})
            sources.setdefault(layer.source, []).append((column, layer))
    return found


def by_place(layers: Iterable[Layer]) -> list[list[Layer]]:
    """The layers in groups whose footprints overlap or touch."""
    on_grid: dict[Grid, list[Layer]] = defaultdict(list)
    for layer in layers:
        on_grid[layer.source.file.grid].append(layer)
    places: list[list[Grid]] = []
    for grid in on_grid:
        touched = [
            p for p in places if any(grids.clipped(grids.footprint(grid, g), g, 1) for g in p)
        ]
        places = [p for p in places if p not in touched] + [
            [*(g for p in touched for g in p), grid]
        ]
    return [[layer for grid in place for layer in on_grid[grid]] for place in places]
