"""Folds of whole polygons or blocks of ground, whatever file the labels came from.

A patch is the connected pixels of one class. One that stands alone is a polygon, and stays whole.
One that borders on other labels is part of a survey, which is divided in blocks.
"""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.sparse import coo_matrix

from geolearn.data.folds import draw_folds
from geolearn.data.land_cover.runs import Runs
from geolearn.solvers.graphs.components import components

_BLOCKS_WANTED = 60
_SMALLEST_SIDE = 4
# Of its outline. Two fields that touch are still two polygons.
_BORDERED_SHARE = 0.3
_UNCUT = 2**31


@dataclass(frozen=True)
class Folds:
    """The training labels in folds.

    Attributes:
        runs: for each image, with each pixel's fold as the value; 0 is never held out.
        classes: for each image, the same runs with their classes.
        polygons: of each class; None where it is part of a survey.
        groups: the number of polygons and blocks.
    """

    runs: list[Runs]
    classes: list[Runs]
    polygons: list[int | None]
    groups: int

    @property
    def digest(self) -> str:
        """Of the labels themselves: a GIS changes a file's bytes by merely opening it."""
        arrays = (array for runs in self.classes for array in astuple(runs))
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def folds_of(labels: Sequence[Runs], classes: int) -> Folds:
    """`labels` holds each image's classes."""
    labelled = sum(int(runs.lengths.sum()) for runs in labels)
    side = max(math.isqrt(labelled // _BLOCKS_WANTED), _SMALLEST_SIDE)
    patches = [_Patches(runs, labelled) for runs in labels]
    counts = np.sum([np.bincount(own.classes, minlength=classes) for own in patches], axis=0)
    surveyed = {c for own in patches for c in own.classes[own.bordered].tolist()}

    members: dict[str, Counter[str]] = defaultdict(Counter)
    grouped = []
    for image, own in enumerate(patches):
        runs, keys = own.groups(side, counts == 1)
        found, group = np.unique(keys, axis=0, return_inverse=True)
        names = [" ".join(map(str, (image, *key))) for key in found.tolist()]
        sizes = coo_matrix((runs.lengths, (group, runs.value)), (len(names), classes)).todok()
        for (index, label), size in sizes.items():
            members[names[index]][str(label)] = int(size)
        grouped.append((runs, names, group))
    # Each class keeps its largest group for training.
    present = map(str, np.flatnonzero(counts))
    fold_of = draw_folds(members, {max(members, key=lambda g: members[g][c]) for c in present})
    return Folds(
        [
            replace(runs, value=np.array([fold_of[name] for name in names], np.int64)[group])
            for runs, names, group in grouped
        ],
        [runs for runs, *_ in grouped],
        [None if c in surveyed else int(count) for c, count in enumerate(counts)],
        len(members),
    )


class _Patches:
    def __init__(self, runs: Runs, labelled: int) -> None:
        self._runs = runs
        one, other, shared = runs.contacts()
        alike = runs.value[one] == runs.value[other]
        count, self._patch = components(len(runs), one[alike], other[alike])
        self._first = np.unique(self._patch, return_index=True)[1]
        self.classes = runs.value[self._first]

        def total(indices: np.ndarray, values: np.ndarray) -> np.ndarray:
            return np.bincount(self._patch[indices], values, minlength=count)

        every = np.arange(len(runs))
        self._area = total(every, runs.lengths)
        outline = total(every, 2 * runs.lengths + 2) - 2 * total(one[alike], shared[alike])
        border = total(one[~alike], shared[~alike]) + total(other[~alike], shared[~alike])
        is_ground = (border > 0) & (2 * self._area > labelled)
        self.bordered = (border > _BORDERED_SHARE * outline) | is_ground

    def groups(self, side: int, lone: np.ndarray) -> tuple[Runs, np.ndarray]:
        """The runs, cut between groups, and a key [N, 3] for the group of each.

        The one polygon of a `lone` class [K] is cut too, or that class could not be scored.
        """
        runs, bordered = self._runs, self.bordered
        top, left = runs.row[self._first], runs.start[self._first]
        sides = np.where(bordered & (self._area > 2 * side**2), side, _UNCUT)
        own_sides = np.maximum(np.sqrt(self._area) // 3, _SMALLEST_SIDE).astype(np.int64)
        sides = np.where(lone[self.classes] & ~bordered, own_sides, sides)
        runs, source = runs.cut(sides[self._patch])
        patch = self._patch[source]
        is_cut = sides[patch] < _UNCUT
        # A whole patch goes where it begins.
        row, column = np.where(is_cut, [runs.row, runs.start], [top[patch], left[patch]])
        scale = np.where(is_cut, sides[patch], np.where(bordered[patch], side, 1))
        kind = np.where(bordered, -1, self.classes)[patch]
        return runs, np.column_stack([kind, row // scale, column // scale])
