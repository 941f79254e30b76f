"""The pixels of parcels, cut from a scene."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geolearn.data.rasters.frames import on_all_dates
from geolearn.data.series import ragged
from geolearn.data.series.reader import PIXEL_SETS_IN_CHUNK
from geolearn.io.series.image_scene import Scene, all_dates
from geolearn.io.spill import Kept, SortedRows, Spill
from geolearn.structures import Series
from geolearn.structures.series import NO_YEAR

GEOMETRIC_FEATURES = 2
_TILE = 256
# An outline's parcel and scene, and which of the kept pixels are its own.
_COUNTS = ("number", "scene", "block", "end", "count")
_PLACED = np.dtype([*((name, "i8") for name in _COUNTS), ("geometry", "f4", (GEOMETRIC_FEATURES,))])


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


class OutlinesByTile:
    """Any number of outlines, given back a tile at a time. `name_of` names a parcel's number."""

    def __init__(self, name_of: Callable[[int], str]) -> None:
        self._name_of = name_of
        self._rows, self._spill = SortedRows(), Spill()
        self._pixels: list[Kept] = []

    def add(self, scene: int, found: Sequence[tuple[int, Sequence[int], Outline]]) -> None:
        """For each parcel its number, the row and column that decide its tile, and its outline."""
        if not found:
            return
        numbers, corners, outlines = zip(*found, strict=True)
        rows = np.empty(len(found), _PLACED)
        rows["number"], rows["scene"], rows["block"] = numbers, scene, len(self._pixels)
        rows["count"] = [len(own.pixels) for own in outlines]
        rows["end"] = rows["count"].cumsum()
        rows["geometry"] = [own.geometry for own in outlines]
        pixels = np.concatenate([own.pixels for own in outlines], dtype=np.int32)
        self._pixels.append(self._spill.keep(pixels))
        keys = [b"%06d%08d%08d" % (scene, row // _TILE, column // _TILE) for row, column in corners]
        self._rows.add(np.array(keys), rows)

    def tiles(self) -> Iterator[tuple[int, list[Outline]]]:
        """Each scene's tiles, row by row: the scene, and the outlines in the order they came in."""
        for keys, rows in self._rows.parts():
            for tile in np.split(rows, np.flatnonzero(keys[1:] != keys[:-1]) + 1):
                outlines = [
                    Outline(self._name_of(number), self._pixels[block][end - count : end], geometry)
                    for number, _, block, end, count, geometry in tile.tolist()
                ]
                yield int(tile["scene"][0]), outlines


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
    for chunk in ragged.rechunked([series], PIXEL_SETS_IN_CHUNK):
        yield ragged.keep_bands(chunk, bands)
