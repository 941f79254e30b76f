"""Where each layer of vegetation lies, and from what height to what height."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from geolearn.structures import Layering

# In metres. No tree is taller, so what is higher is a bird or a cloud.
TALLEST = 130.0
_AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.float32)
_FILLING_ROUNDS = 2


class Layer(NamedTuple):
    """Heights above the ground in metres, NaN where the layer is absent."""

    bottom: np.ndarray
    top: np.ndarray

    @property
    def occupied(self) -> np.ndarray:
        return ~np.isnan(self.top)

    @property
    def thickness(self) -> np.ndarray:
        return np.nan_to_num(self.top - self.bottom)


class LayerExtents:
    """Collects the lowest and highest point of each layer in each of `count` pixels."""

    def __init__(self, layering: Layering, count: int) -> None:
        self.layering = layering
        self._bottoms = np.full((len(layering), count), np.inf, np.float32)
        self._tops = np.full((len(layering), count), -np.inf, np.float32)
        # The lowest layer with a point: -1 for the ground or no layer, and L without any point.
        self._deepest = np.full(count, len(layering), np.int16)

    def add(self, cells: np.ndarray, classes: np.ndarray, heights: np.ndarray) -> None:
        """Points, each [N]. Those with a negative cell or class are left out."""
        kept = (cells >= 0) & (classes >= 0) & (heights < TALLEST)
        cells, heights = cells[kept], heights[kept].astype(np.float32).clip(min=0)
        layers = np.array(self.layering.layer_of_class, np.int16)[classes[kept]]
        np.minimum.at(self._deepest, cells, layers)
        places = (layers.astype(np.int64) * len(self._deepest) + cells)[layers >= 0]
        np.minimum.at(self._bottoms.ravel(), places, heights[layers >= 0])
        np.maximum.at(self._tops.ravel(), places, heights[layers >= 0])

    @property
    def surveyed(self) -> np.ndarray:
        """bool [count]: the pixels with a point."""
        return self._deepest < len(self.layering)

    def layer(self, number: int) -> Layer:
        """[count] each, as the points show it."""
        occupied = self._tops[number] >= 0
        bottom = self._bottoms[number] if self.layering.raised[number] else np.float32(0)
        return Layer(*(np.where(occupied, own, np.nan) for own in (bottom, self._tops[number])))

    def mended(self, number: int, shape: tuple[int, int]) -> Layer:
        """`layer` as rasters, without the gaps and specks that come from the laser's sampling.

        A pixel in which the laser never got down to the layer follows most of those around. A
        layer on the ground also loses its lone pixels, and its holes of one pixel. As a
        few points seldom reach a layer's ends, narrow dents in its top and bottom are closed.
        """
        layer = Layer(*(own.reshape(shape) for own in self.layer(number)))
        hidden = (self._deepest > number).reshape(shape)
        inside = without_gaps(self.surveyed.reshape(shape))
        if not self.layering.raised[number]:
            neighbours = _around(layer.occupied)
            lone = (neighbours == 0) & (_around(hidden) < 3)
            layer = Layer(*(np.where(lone, np.nan, own) for own in layer))
            hidden |= (neighbours == 8) & ~layer.occupied
        for _ in range(_FILLING_ROUNDS):
            occupied, seen = _around(layer.occupied), _around(~hidden)
            gained = hidden & inside & (2 * occupied > seen)
            means = (_around(np.nan_to_num(own)) / occupied.clip(min=1) for own in layer)
            layer = Layer(*(np.where(gained, m, own) for m, own in zip(means, layer, strict=True)))
            hidden &= ~(inside & (seen > 0))
        return Layer(-_without_dents(-layer.bottom), _without_dents(layer.top))


def layered_classes(chances: np.ndarray, layering: Layering) -> np.ndarray:
    """[N]: a class of the likeliest layer, for `chances` [N, C].

    The classes of a layer pool their chances, so that doubt about the species costs no crown.
    """
    layers = np.array(layering.layer_of_class)
    pooled = chances.copy()
    for layer in range(len(layering)):
        pooled[:, layers == layer] = chances[:, layers == layer].sum(axis=1, keepdims=True)
    return pooled.argmax(axis=1)


def without_gaps(surveyed: np.ndarray) -> np.ndarray:
    """bool [H, W]: with the pixels that only lack a point by chance, as most around have one."""
    return surveyed | (_around(surveyed) >= 5)


def _without_dents(heights: np.ndarray) -> np.ndarray:
    closed = ndimage.grey_closing(np.nan_to_num(heights, nan=-np.inf), 3, mode="nearest")
    return np.maximum(heights, closed)


def _around(values: np.ndarray) -> np.ndarray:
    """The sum over each pixel's eight neighbours."""
    return ndimage.correlate(values.astype(np.float32), _AROUND, mode="constant")
