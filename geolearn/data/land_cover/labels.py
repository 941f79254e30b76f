"""The labels of each split, read once."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geolearn.data import classes as class_maps
from geolearn.data.land_cover.blocks import boxes_in, whole
from geolearn.data.land_cover.runs import Runs
from geolearn.data.rasters.label_files import warn_of_shared
from geolearn.data.rasters.splits import SceneLabels
from geolearn.structures import ClassMap, Grid
from geolearn.structures.class_map import Code

log = logging.getLogger(__name__)

_READ_SIDE = 1024


class SplitLabels:
    """One split's labels on each image. `counts` holds the pixels of each of the user's codes."""

    def __init__(self, split: str, labels: Sequence[SceneLabels], grids: Sequence[Grid]) -> None:
        self._split, self._codes, self._runs = split, dict[str, int](), list[Runs]()
        self.counts: Counter[Code] = Counter()
        shared = 0
        for own, grid in zip(labels, grids, strict=True):
            parts = []
            for box in (
                b for part in boxes_in(whole(grid), _READ_SIDE) for b in own.boxes(split, part)
            ):
                known = own.read(split, box)
                numbers = [
                    self._codes.setdefault(c, len(self._codes)) for c in known.codes.tolist()
                ]
                runs = Runs.of(known.labels, *box[:2])
                parts.append(replace(runs, value=np.array(numbers, np.int64)[runs.value]))
                shared += int(known.shared.sum())
            self._runs.append(runs := Runs.joined(parts))
            sizes = np.bincount(runs.value, runs.lengths, minlength=len(self._codes))
            for code, size in zip(self._codes, sizes.tolist(), strict=True):
                self.counts[class_maps.as_code(code)] += int(size)
        self.counts = +self.counts
        if shared:
            warn_of_shared(
                split, shared, next(x for own in labels for x in own.layers[split]).files[0]
            )

    def classified(self, classes: ClassMap) -> tuple[list[Runs], list[int]]:
        """Each image's runs with their classes, and the pixels of each class."""
        counts = class_maps.count_classes(self._split, self.counts, classes)
        indices = class_maps.class_indices(np.array(list(self._codes)), classes)
        found = [replace(runs, value=indices[runs.value]) for runs in self._runs]
        return [runs[runs.value >= 0] for runs in found], counts
