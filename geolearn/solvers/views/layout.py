"""A `ViewMapping` as its points and images are selected, merged, moved and batched."""

from collections.abc import Sequence

import numpy as np

from geolearn.solvers.points.groups import group_mean, ranges
from geolearn.structures import ViewMapping
from geolearn.structures.camera import CONDITIONS


def mapping_of(
    count: int, point: np.ndarray, image: np.ndarray, conditions: np.ndarray, pixel: np.ndarray
) -> ViewMapping:
    """For `count` points, from distinct views in any order with one pixel each."""
    order = np.lexsort((image, point))
    return ViewMapping(
        _pointers(np.bincount(point, minlength=count)),
        image[order].astype(np.int32),
        conditions[order].astype(np.float32),
        np.arange(len(order) + 1),
        pixel[order].astype(np.int32),
    )


def unseen(count: int) -> ViewMapping:
    none = np.empty(0, np.int64)
    return mapping_of(count, none, none, np.empty((0, len(CONDITIONS))), np.empty((0, 2)))


def point_of_view(mapping: ViewMapping) -> np.ndarray:
    return _owners(mapping.view_ptr)


def image_of_pixel(mapping: ViewMapping) -> np.ndarray:
    return mapping.image.repeat(np.diff(mapping.pixel_ptr))


def select_points(mapping: ViewMapping, rows: np.ndarray) -> ViewMapping:
    """`rows` is a mask, or indices in any order, which may repeat."""
    view_ptr, views = _gathered(mapping.view_ptr, rows)
    return _of_views(mapping, view_ptr, views, mapping.image[views])


def select_images(mapping: ViewMapping, images: Sequence[int] | np.ndarray) -> ViewMapping:
    """Distinct `images`, which are then numbered in that order."""
    chosen = np.asarray(images, np.int64)
    numbers = np.full(max(mapping.image.max(initial=0), chosen.max(initial=0)) + 1, -1, np.int32)
    numbers[chosen] = np.arange(len(chosen))
    image = numbers[mapping.image]
    views = np.flatnonzero(image >= 0)
    point = point_of_view(mapping)[views]
    views = views[np.argsort(point * len(chosen) + image[views], kind="stable")]
    view_ptr = _pointers(np.bincount(point, minlength=len(mapping)))
    return _of_views(mapping, view_ptr, views, image[views])


def merge_points(mapping: ViewMapping, group: np.ndarray, count: int) -> ViewMapping:
    """Points become their `group` [N] of `count`, with all their pixels and mean conditions."""
    images = int(mapping.image.max(initial=0)) + 1
    pairs = group[point_of_view(mapping)].astype(np.int64) * images + mapping.image
    pairs, merged = np.unique(pairs, return_inverse=True)
    width, height = (int(own.max(initial=0)) + 1 for own in mapping.pixel.T)
    view = merged[_owners(mapping.pixel_ptr)]
    keys = np.sort((view * height + mapping.pixel[:, 1]) * width + mapping.pixel[:, 0])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return ViewMapping(
        _pointers(np.bincount(pairs // images, minlength=count)),
        (pairs % images).astype(np.int32),
        group_mean(mapping.conditions, merged, len(pairs)).astype(np.float32),
        _pointers(np.bincount(keys // (width * height), minlength=len(pairs))),
        np.stack([keys % width, keys // width % height], axis=1).astype(np.int32),
    )


def move_pixels(mapping: ViewMapping, pixel: np.ndarray, sizes: np.ndarray) -> ViewMapping:
    """With `pixel` [Q, 2] in images that now have the widths and heights `sizes` [I, 2].

    A pixel that falls outside is dropped, and so is a view that loses its last.
    """
    inside = ((pixel >= 0) & (pixel < sizes[image_of_pixel(mapping)])).all(axis=1)
    pixels = np.diff(_pointers(inside)[mapping.pixel_ptr])
    kept = pixels > 0
    return ViewMapping(
        _pointers(kept)[mapping.view_ptr],
        mapping.image[kept],
        mapping.conditions[kept],
        _pointers(pixels[kept]),
        pixel[inside].astype(np.int32),
    )


def concatenate(mappings: Sequence[ViewMapping], image_counts: Sequence[int]) -> ViewMapping:
    """The points of one after those of the other, and likewise their images."""
    firsts = _pointers(np.array(image_counts))[:-1].tolist()
    return ViewMapping(
        _pointers(np.concatenate([own.view_counts for own in mappings])),
        np.concatenate([own.image + first for own, first in zip(mappings, firsts, strict=True)]),
        np.concatenate([own.conditions for own in mappings]),
        _pointers(np.concatenate([np.diff(own.pixel_ptr) for own in mappings])),
        np.concatenate([own.pixel for own in mappings]),
    )


def _of_views(
    mapping: ViewMapping, view_ptr: np.ndarray, views: np.ndarray, image: np.ndarray
) -> ViewMapping:
    pixel_ptr, pixels = _gathered(mapping.pixel_ptr, views)
    return ViewMapping(view_ptr, image, mapping.conditions[views], pixel_ptr, mapping.pixel[pixels])


def _pointers(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def _owners(pointers: np.ndarray) -> np.ndarray:
    return np.arange(len(pointers) - 1).repeat(np.diff(pointers))


def _gathered(pointers: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pointers of just those `rows`, and where their entries were."""
    starts = pointers[:-1][rows]
    sizes = pointers[1:][rows] - starts
    return _pointers(sizes), ranges(starts, sizes)
