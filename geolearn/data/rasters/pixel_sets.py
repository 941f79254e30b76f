"""The pixels of parcels, cut from a scene."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geolearn.data.rasters.frames import on_all_dates
from geolearn.data.series import ragged
from geolearn.io.series.image_scene import Scene, all_dates
from geolearn.structures import Series
from geolearn.structures.series import NO_YEAR

GEOMETRIC_FEATURES = 2
_TILE = 256
_SAMPLES_IN_CHUNK = 64


class Outline(NamedTuple):
    """A parcel's `pixels`, int [P, 2] as row and column, and its `geometry` [G]."""

    name: str
    pixels: np.ndarray
    geometry: np.ndarray


def outline_of(name: str, mask: np.ndarray, corner: Sequence[int], max_pixels: int) -> Outline:
    """From a `mask` [h, w] at that row and column. The features are its area and its perimeter."""
    pixels, padded = np.argwhere(mask) + np.array(corner), np.pad(mask, 1)
    perimeter = np.diff(padded, axis=0).sum() + np.diff(padded, axis=1).sum()
    count = min(len(pixels), max_pixels)
    kept = pixels[np.arange(count) * len(pixels) // max(count, 1)]
    return Outline(name, kept, np.array([len(pixels), perimeter], np.float32))


def tile_of(row: float, column: float) -> tuple[int, int]:
    """Parcels of one tile are best read together."""
    return int(row // _TILE), int(column // _TILE)


def cut_out(scene: Scene, outlines: Sequence[Outline], bands: Sequence[str]) -> Iterator[Series]:
    """The parcels' series of those `bands`. The scene is read a tile at a time."""
    dates, own_bands = all_dates(scene), [band for own in scene.bands.values() for band in own]
    pixels = np.concatenate([outline.pixels for outline in outlines])
    values = np.empty((len(dates), len(pixels), len(own_bands)), np.float32)
    tiles, tile = np.unique(pixels // _TILE, axis=0, return_inverse=True)
    for own in (np.flatnonzero(tile == index) for index in range(len(tiles))):
        first, end = pixels[own].min(axis=0), pixels[own].max(axis=0) + 1
        images = on_all_dates(list(scene.read((*first.tolist(), *end.tolist())).values()))
        values[:, own] = images.values[:, *(pixels[own] - first).T]
    sizes = np.array([len(outline.pixels) for outline in outlines])
    parts = [
        part.reshape(-1, len(own_bands)) for part in np.split(values, sizes.cumsum()[:-1], axis=1)
    ]
    series = Series(
        ids=np.array([outline.name for outline in outlines]),
        years=np.full(len(sizes), NO_YEAR),
        lengths=np.full(len(sizes), len(dates)),
        pixels=sizes,
        dates=np.tile(dates, len(sizes)),
        bands=np.array(own_bands),
        values=np.concatenate(parts),
        geometry=np.stack([outline.geometry for outline in outlines]),
    )
    for chunk in ragged.parcel_chunks(series.ids, _SAMPLES_IN_CHUNK):
        yield ragged.keep_bands(ragged.take(series, chunk), bands)
