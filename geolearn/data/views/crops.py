"""Crops of a few sizes around the mapped pixels, and the draw among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geolearn.solvers.views import layout
from geolearn.structures import ViewMapping

_PADDING = 8


class Crop(NamedTuple):
    """A window of an image of `full_width`, which may run across a panorama's seam.

    `share` is the part of the image that the pixels span. With `flip`, the window is mirrored.
    """

    left: int
    top: int
    width: int
    height: int
    full_width: int
    share: float = 1.0
    flip: bool = False


def crop_around(pixels: np.ndarray, size: np.ndarray, wraps: bool, smallest: int) -> Crop:
    """For `pixels` [Q, 2] in an image of that width and height.

    Sizes double from a square, in width and height by turns, so that crops can be stacked.
    """
    low, span = pixels.min(axis=0), np.ptp(pixels, axis=0) + 1
    if wraps:
        # The window leaves out the widest gap between the columns.
        columns = np.flatnonzero(np.bincount(pixels[:, 0]))
        gaps = np.diff(columns, prepend=columns[-1] - size[0])
        low[0], span[0] = columns[gaps.argmax()], size[0] - gaps.max() + 1
    sides, axis = np.minimum(smallest, size), 0
    while (sides < np.minimum(span + 2 * _PADDING, size)).any():
        sides[axis], axis = min(2 * sides[axis], size[axis]), 1 - axis
    centred = low - (sides - span) // 2
    left, top = centred.clip(0, size - sides).tolist()
    left = int(centred[0] % size[0]) if wraps else left
    return Crop(left, top, int(sides[0]), int(sides[1]), int(size[0]), (span / size).prod())


def cut_out(image: np.ndarray, crop: Crop) -> np.ndarray:
    """[height, width, C] from `image` [H, W, C]."""
    columns = (crop.left + np.arange(crop.width)) % crop.full_width
    return image[crop.top : crop.top + crop.height].take(columns[:: 1 - 2 * crop.flip], axis=1)


def cropped_mapping(mapping: ViewMapping, crops: Sequence[Crop]) -> ViewMapping:
    """Into what `cut_out` gives, with a crop for each image."""
    table = np.array(crops, np.int32).reshape(-1, len(Crop._fields))
    left, top, width, _, full_width, _, flip = table[layout.image_of_pixel(mapping)].T
    x = (mapping.pixel[:, 0] - left) % full_width
    pixel = np.stack([np.where(flip, width - 1 - x, x), mapping.pixel[:, 1] - top], axis=1)
    return layout.move_pixels(mapping, pixel, table[:, 2:4])


def draw_images(
    mapping: ViewMapping,
    areas: np.ndarray,
    usable: np.ndarray,
    budget: float,
    rng: np.random.Generator,
) -> list[int]:
    """Among the `usable` [I], while any of the `areas` [I] fits what is left of the `budget`.

    Large crops come up more often, and so do those that show points that no other has shown.
    """
    if areas[usable].sum() <= budget:
        return np.flatnonzero(usable).tolist()
    point, image = layout.point_of_view(mapping), mapping.image
    left, covered, drawn = usable.copy(), np.zeros(len(mapping), bool), []
    while (left := left & (areas <= budget)).any():
        new = np.bincount(image, minlength=len(areas)) * left
        weights = left * (areas / areas[left].max() + 2 * new / (new.max() + 1))
        drawn.append(number := int(rng.choice(len(areas), p=weights / weights.sum())))
        left[number], budget = False, budget - areas[number]
        covered[point[image == number]] = True
        uncovered = ~covered[point]
        point, image = point[uncovered], image[uncovered]
    return drawn
