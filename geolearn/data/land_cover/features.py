"""The features of an image block by block, exactly as if it were whole.

A first pass floods every block and joins the boundary trees. What that gives for each block, its
seams, is kept in the cache; with them, any block can then be solved alone.
"""

import logging
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from geolearn._workers import in_order
from geolearn.data.cache import Cache, step_recipe
from geolearn.data.land_cover.blocks import BlockReader, boxes_in, whole
from geolearn.data.land_cover.pipeline import Pipeline
from geolearn.data.reader import Show
from geolearn.io.archive import Archive
from geolearn.io.atomic import blamed_on
from geolearn.io.rasters.grids import Box
from geolearn.io.rasters.images import Image
from geolearn.ops.max_trees import Attribute
from geolearn.solvers.rasters.profiles import BandTree
from geolearn.structures import Raster

log = logging.getLogger(__name__)

# Part of the cache key: raise it whenever the same files and settings give other features.
_VERSION = 1


class ImageFeatures:
    """The features of those `names`, in blocks of `side` pixels.

    `digests` tell the image's content from others in the `cache`.
    """

    def __init__(
        self,
        image: Image,
        pipeline: Pipeline,
        names: Sequence[str],
        side: int,
        cache: Cache,
        digests: Sequence[str] = (),
        show: Show = lambda _: None,
    ) -> None:
        self.image, self.names, self.side = image, list(names), side
        self._trees, self._cache, self._show = pipeline.trees(set(names)), cache, show
        self._pipeline = pipeline.only({*names, *(tree.band for tree in self._trees)})
        self._numbers = {box: n for n, box in enumerate(boxes_in(whole(image.grid), side))}
        steps = list(map(step_recipe, pipeline.local))
        self._recipe = cache.key([_VERSION, list(digests), image.recipe, steps, side])

    def reader(self, wanted: Iterable[Box] | None = None) -> BlockReader:
        return BlockReader(self.image, self.side, self._pipeline.reach, wanted)

    def pending(
        self, reader: BlockReader, box: Box, at: np.ndarray | None = None
    ) -> Callable[[], np.ndarray]:
        """Reads a block. The result, in any thread, gives [F, h, w], or [F, N] `at` a mask."""
        number = self._numbers[box]
        seams = [np.hstack([own[number] for own in tree]) if tree else None for tree in self._seams]
        return partial(self._solved, reader.read(box), box, seams, at)

    def recipe_of(self, box: Box, at: np.ndarray) -> Any:
        """All that decides the features at those pixels."""
        return [self._recipe, self._choice, box, self._cache.key(np.packbits(at).tobytes())]

    @cached_property
    def _choice(self) -> str:
        return self._cache.key([list(map(asdict, self._trees)), self.names])

    def _bands(self, pipeline: Pipeline, block: tuple[np.ndarray, tuple[slice, slice]]) -> Raster:
        values, own = block
        bands = pipeline.bands(self.image.structure(values)).bands
        return Raster({name: plane[own] for name, plane in bands.items()})

    def _solved(
        self, block: Any, box: Box, seams: list[np.ndarray | None], at: np.ndarray | None
    ) -> np.ndarray:
        raster = self._bands(self._pipeline, block)
        rows = {name: row for row, name in enumerate(self.names)}
        shape = (box[2] - box[0], box[3] - box[1]) if at is None else (np.count_nonzero(at),)
        features = np.empty((len(rows), *shape), np.float32)
        for name in rows.keys() & raster.bands.keys():
            features[rows[name]] = raster.bands[name] if at is None else raster.bands[name][at]
        for tree, own in zip(self._trees, seams, strict=True):
            for name, plane in tree.profile(raster, box[:2], own, at).items():
                if name in rows:
                    features[rows[name]] = plane
        return features

    @cached_property
    def _seams(self) -> list[list[Archive]]:
        """For each tree and attribute, those of every block. A lone block needs none."""
        if len(self._numbers) == 1:
            return [[] for _ in self._trees]
        with self._cache.locked(self._recipe):
            found = [
                {a: self._cache.find(self._seam_recipe(tree, a)) for a in tree.names}
                for tree in self._trees
            ]
            lacking = [n for n, own in enumerate(found) if None in own.values()]
            trees = [self._trees[n] for n in lacking]
            for n, entries in zip(lacking, self._flooded(trees), strict=True):
                found[n] |= entries
        return [[a for a in own.values() if a is not None] for own in found]

    def _seam_recipe(self, tree: BandTree, attribute: Attribute) -> Any:
        filters = replace(tree.filters, thresholds={attribute: tree.filters.thresholds[attribute]})
        return [self._recipe, tree.band, tree.step, asdict(filters)]

    def _flooded(self, trees: list[BandTree]) -> Iterator[dict[Attribute, Archive]]:
        if not trees:
            return
        log.info("%s: building %d trees.", self.image.name, len(trees))
        pipeline = self._pipeline.only({tree.band for tree in trees})
        reader = BlockReader(self.image, self.side, pipeline.reach)
        columns = -(-self.image.grid.width // self.side)

        def boundaries(job: tuple[Box, Any]) -> list[np.ndarray]:
            raster = self._bands(pipeline, job[1])
            return [tree.filters.boundary(tree.levels(raster), job[0][:2]) for tree in trees]

        # On disk, so that memory holds the boundary trees of only one tree at a time.
        with tempfile.TemporaryFile(dir=self._cache.folder) as spool:
            places: dict[Box, list[tuple[int, int]]] = {}
            results = in_order(boundaries, ((box, reader.read(box)) for box in reader.boxes))
            for box, own in zip(reader.boxes, results, strict=True):
                with blamed_on(self._cache.folder):
                    places[box] = [(spool.tell(), spool.write(part)) for part in own]
                self._show(f"trees: {len(places)} of {len(reader.boxes)} blocks")

            def stored(index: int) -> Iterator[np.ndarray]:
                for start, size in (places[box][index] for box in self._numbers):
                    spool.seek(start)
                    yield np.frombuffer(spool.read(size), np.uint8)

            for index, tree in enumerate(trees):
                self._show(f"joining the {tree.filters.polarity}-tree of {tree.band}")
                yield self._kept(tree, tree.filters.seams(stored(index), columns))

    def _kept(self, tree: BandTree, seams: list[np.ndarray]) -> dict[Attribute, Archive]:
        entries, first = {}, 0
        for attribute, names in tree.names.items():
            parts = [own[:, first : first + len(names)] for own in seams]
            entries[attribute] = self._cache.store(self._seam_recipe(tree, attribute), parts)
            first += len(names)
        return entries
