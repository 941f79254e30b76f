"""The labels of each split on each image, read once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from geolearn.data import classes as class_maps
from geolearn.data.land_cover.blocks import boxes_in, whole
from geolearn.data.land_cover.runs import Runs
from geolearn.data.rasters.label_files import LabelFiles, warn_of_code_zero, warn_of_shared
from geolearn.errors import UserError
from geolearn.io.paths import content_digest
from geolearn.structures import ClassMap, Grid
from geolearn.structures.class_map import Code

_READ_SIDE = 1024


class ImageLabels:
    """On images with those `grids`. `nodata` and `background` are as in `RasterMaps`."""

    def __init__(
        self,
        files: LabelFiles,
        grids: Sequence[Grid],
        nodata: int | list[int] | None,
        background: str | None,
    ) -> None:
        layers = partial(
            files.label_layers, grids=grids, nodata=nodata, complete=background is not None
        )
        self._scenes = files.scene_labels(layers, len(grids), background)
        self._grids, self._background = grids, background
        self._codes: dict[str, int] = {}
        self._runs: dict[str, list[Runs]] = {}

    @property
    def training_digests(self) -> list[str]:
        paths = (path for image in range(len(self._grids)) for path in self.files("train", image))
        return list(map(content_digest, dict.fromkeys(paths)))

    def files(self, split: str, image: int) -> tuple[Path, ...]:
        return tuple(layer.files[0] for layer in self._scenes[image].layers[split])

    def found_classes(self) -> ClassMap:
        """A class for each code of any split: one that training lacks still counts in the test."""
        codes = {code for split in self._scenes[0].layers for code in self._counts(split)}
        if self._background is not None:
            codes.add(class_maps.as_code(self._background))
        elif len(codes) == 1:
            raise UserError(
                f"The labels are all {codes.pop()!r}. If what lies between the polygons is a "
                "class too, name it as in data.background=other; else set data.label_field."
            )
        warn_of_code_zero(list(map(str, codes)), self._scenes)
        return class_maps.classes_found(codes, {})

    def classified(self, split: str, classes: ClassMap) -> tuple[list[Runs], list[int]]:
        """Each image's runs with their classes, and the pixels of each class."""
        counts = class_maps.count_classes(split, self._counts(split), classes)
        indices = class_maps.class_indices(np.array(list(self._codes)), classes)
        found = [replace(runs, value=indices[runs.value]) for runs in self._runs[split]]
        return [runs[runs.value >= 0] for runs in found], counts

    def _counts(self, split: str) -> Counter[Code]:
        if split not in self._runs:
            self._runs[split] = [self._read(split, image) for image in range(len(self._grids))]
        sizes = sum(
            np.bincount(own.value, own.lengths, len(self._codes)) for own in self._runs[split]
        )
        codes = map(class_maps.as_code, self._codes)
        return +Counter(dict(zip(codes, np.array(sizes, int).tolist(), strict=True)))

    def _read(self, split: str, image: int) -> Runs:
        """With an index into the codes as the value."""
        labels, parts, shared = self._scenes[image], [], 0
        for square in boxes_in(whole(self._grids[image]), _READ_SIDE):
            for box in labels.boxes(split, square):
                known = labels.read(split, box)
                numbers = [
                    self._codes.setdefault(c, len(self._codes)) for c in known.codes.tolist()
                ]
                runs = Runs.of(known.labels, *box[:2])
                parts.append(replace(runs, value=np.array(numbers, np.int64)[runs.value]))
                shared += int(known.shared.sum())
        if shared:
            warn_of_shared(split, shared, self.files(split, image)[0])
        return Runs.joined(parts)
