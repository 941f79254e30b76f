"""The features at an image's labelled pixels, each block's computed once."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from geolearn._workers import in_order
from geolearn.data.cache import Cache
from geolearn.data.land_cover.blocks import BlockReader, boxes_in, whole
from geolearn.data.land_cover.features import ImageFeatures
from geolearn.data.land_cover.pixels import BlockPixels, drawn, near_labels
from geolearn.data.land_cover.runs import Runs
from geolearn.data.rasters.votes import VOTE_MARGIN
from geolearn.data.reader import Show
from geolearn.io.archive import Archive
from geolearn.io.rasters.grids import Box
from geolearn.io.rasters.images import Image
from geolearn.structures import Piece

# A block's features near its labels are cached up to this many values.
_MOST_CACHED = 2**21


class LabelledImage:
    """An image with one split's `classes`, and the `folds` of labels that are trained on.

    Attributes:
        boxes: the blocks near its labels, each after those above it and to its left.
    """

    def __init__(self, image: Image, side: int, classes: Runs, folds: Runs | None) -> None:
        self.image, self.classes, self._folds = image, classes, folds
        self._side = side
        corners = classes.blocks(side, VOTE_MARGIN)
        near = [box for box in boxes_in(whole(image.grid), side) if box[:2] in corners]
        self.boxes = BlockReader(image, side, 0, near).boxes
        self._reader: BlockReader | None = None

    def thinned(self, every: int) -> "LabelledImage":
        """With the labels of only one block in `every`, and none whose votes come from another."""
        if every == 1 or self._folds is None:
            return self
        chosen = np.random.default_rng(0).permutation(len(self.boxes))[::every]
        classes, folds = (
            Runs.joined([runs.inside(self.boxes[n], -VOTE_MARGIN) for n in chosen])
            for runs in (self.classes, self._folds)
        )
        return LabelledImage(self.image, self._side, classes, folds) if len(classes) else self

    def has_values(self) -> bool:
        """Whether any label lies on a pixel that has all the bands."""
        for box in self.boxes:
            rows, columns, _ = self.classes.inside(box).pixels()
            if len(rows):
                top, left = int(rows[0]), int(columns.min())
                values = self.image.read((top, left, int(rows[-1]) + 1, int(columns.max()) + 1))
                if np.isfinite(values[:, rows - top, columns - left]).all(axis=0).any():
                    return True
        return False

    def samples(
        self, features: ImageFeatures, cache: Cache, rates: np.ndarray, show: Show
    ) -> Iterator[Piece]:
        """For each block, the features [F, N] of the pixels drawn at those `rates` [K]."""

        def request(box: Box) -> tuple[BlockPixels, np.ndarray]:
            """What is cached, and which of those pixels are drawn."""
            pixels = self._pixels(box)
            taken = drawn(pixels, rates)
            if len(taken) * len(features.names) <= _MOST_CACHED:
                return pixels, taken
            return _only(pixels, taken), taken[taken]

        def recipe(pixels: BlockPixels) -> object:
            assert pixels.at is not None
            return features.recipe_of(pixels.box, pixels.at)

        def piece(entry: Archive, pixels: BlockPixels, taken: np.ndarray) -> Piece:
            return Piece(entry[0][:, taken], replace(_only(pixels, taken), at=None))

        found, lacking = {}, []
        for box in self.boxes:
            pixels, taken = request(box)
            if (entry := cache.find(recipe(pixels))) is not None:
                found[box] = piece(entry, pixels, taken)
            elif taken.any():
                lacking.append(box)
        reader = features.reader(lacking)

        def solved(job: tuple[BlockPixels, np.ndarray, Callable[[], np.ndarray]]) -> Piece:
            return piece(cache.store(recipe(job[0]), [job[2]()]), *job[:2])

        requests = map(request, reader.boxes)
        jobs = ((*own, features.pending(reader, own[0].box, own[0].at)) for own in requests)
        for number, result in enumerate(in_order(solved, jobs), start=1):
            found[result.context.box] = result
            show(f"features: {number} of {len(lacking)} blocks")
        return (found[box] for box in self.boxes if box in found)

    def piece(self, box: Box, features: ImageFeatures, every: ImageFeatures, cache: Cache) -> Piece:
        """The `features` [F, N] near a block's labels, from the cache of `every` one if it can."""
        pixels = self._pixels(box)
        assert pixels.at is not None
        count = np.count_nonzero(pixels.at)
        was_cached = self._folds is not None and count * len(every.names) <= _MOST_CACHED
        source = every if was_cached else features
        if count * len(source.names) > _MOST_CACHED:
            self._reader = self._reader or features.reader(self.boxes)
            return Piece(features.pending(self._reader, box, pixels.at)(), pixels)
        recipe = source.recipe_of(box, pixels.at)
        if (entry := cache.find(recipe)) is not None:
            values = entry[0]
        else:
            values = source.pending(source.reader([box]), box, pixels.at)()
            cache.store(recipe, [values])
        return Piece(values[list(map(source.names.index, features.names))], pixels)

    def _pixels(self, box: Box) -> BlockPixels:
        return near_labels(self.image.name, self.image.grid, box, self.classes, self._folds)


def _only(pixels: BlockPixels, kept: np.ndarray) -> BlockPixels:
    assert pixels.at is not None and pixels.classes is not None and pixels.folds is not None
    at = np.zeros_like(pixels.at)
    at[pixels.at] = kept
    return replace(pixels, at=at, classes=pixels.classes[kept], folds=pixels.folds[kept])
