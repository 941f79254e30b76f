"""The labels of each split of a scene, with validation blocks held out where none are given."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from scipy.ndimage import distance_transform_edt

from geolearn.data.folds import draw_folds
from geolearn.errors import UserError
from geolearn.io.rasters.grids import Box
from geolearn.io.rasters.labels import LabelLayer
from geolearn.structures import PixelLabels

_SCAN_SIDE = 1024
# More boxes than this are read faster as one.
_MOST_APART = 40
_BLOCKS_WANTED = 60
_BLOCK_SIDES = 4, 128
# Keeps the parcel numbers of a split's files apart.
_NUMBERS_IN_FILE = 2**48


@dataclass
class HeldOut:
    """Blocks of `side` pixels, as row * 2^32 + column, and parcels by their numbers."""

    side: int
    blocks: list[int] = field(default_factory=list)
    parcels: list[int] = field(default_factory=list)


class SceneLabels:
    """`layers` holds each split's files. `background` is the code of surveyed, unlabelled ground.

    With `held_out`, the training files serve for validation too.
    """

    def __init__(self, layers: Mapping[str, Sequence[LabelLayer]], background: str | None) -> None:
        self.layers = layers
        self.held_out: HeldOut | None = None
        self._background = background

    def files_of(self, split: str) -> Sequence[LabelLayer]:
        return self.layers[self._serving(split)]

    def _serving(self, split: str) -> str:
        return "train" if split == "val" and self.held_out else split

    def read(self, split: str, box: Box) -> PixelLabels:
        own_split = self._serving(split)
        known = _merged(self.layers[own_split], box)
        others = _merged([x for s, own in self.layers.items() if s != own_split for x in own], box)
        marked, elsewhere = _marked(known), _marked(others)
        shared = (known.labels >= 0) & (others.labels >= 0)
        between = known.surveyed & ~marked
        if own_split == "train" and self.held_out:
            in_block = np.isin(_blocks(box, self.held_out.side), self.held_out.blocks)
            held = np.where(
                known.parcels > 0, np.isin(known.parcels, self.held_out.parcels), in_block
            )
            elsewhere |= marked & (held != (split == "val"))
            marked &= held == (split == "val")
            between &= marked.any() or split == "train"
        if between.any() and elsewhere.any():
            # The ground between parcels goes with the nearest one.
            nearest = distance_transform_edt(
                ~(marked | elsewhere), return_distances=False, return_indices=True
            )
            between &= marked[tuple(nearest)]
        codes, labels = known.codes, np.where(marked, known.labels, -1)
        if self._background is not None:
            codes, labels = np.r_[codes, [self._background]], np.where(between, len(codes), labels)
        return PixelLabels(
            codes,
            labels.astype(np.int32),
            known.parcels * marked,
            marked | between,
            shared & marked,
        )

    def boxes(self, split: str, box: Box) -> list[Box]:
        """Parts of `box` that do not overlap and hold all the split's labels in it."""
        found = [own for layer in self.layers[split] for own in layer.boxes(box)]
        parts = np.reshape([own for own in found if overlaps(own, box)], (-1, 4)).astype(int)
        parts = parts.clip([*box[:2]] * 2, [*box[2:]] * 2)
        own = list(map(tuple, parts.tolist()))
        if len(own) <= _MOST_APART and not any(overlaps(*pair) for pair in combinations(own, 2)):
            return own
        return [(*parts[:, :2].min(axis=0).tolist(), *parts[:, 2:].max(axis=0).tolist())]

    def scan(self, split: str) -> Iterator[tuple[Box, PixelLabels]]:
        """The split's files as they are, in parts."""
        layers = self.layers[split]
        boxes = np.array([layer.box for layer in layers]).reshape(-1, 4)
        corners = {
            (row, column)
            for top, left, bottom, right in boxes.tolist()
            for row in range(top - top % _SCAN_SIDE, bottom, _SCAN_SIDE)
            for column in range(left - left % _SCAN_SIDE, right, _SCAN_SIDE)
        }
        for row, column in sorted(corners):
            bottom, right = np.minimum(
                boxes[:, 2:].max(axis=0), [row + _SCAN_SIDE, column + _SCAN_SIDE]
            ).tolist()
            yield (row, column, bottom, right), _merged(layers, (row, column, bottom, right))

    def code_counts(self, split: str) -> Counter[str]:
        counts: Counter[str] = Counter()
        for _, known in self.scan(split):
            counts.update(count_codes(known, known.labels >= 0))
        return counts


def count_codes(known: PixelLabels, where: np.ndarray) -> Counter[str]:
    counts: Counter[str] = Counter()
    found = np.bincount(known.labels[where & (known.labels >= 0)], minlength=len(known.codes))
    for code, count in zip(known.codes.tolist(), found.tolist(), strict=True):
        counts[code] += count
    return +counts


def hold_out(scenes: Sequence[SceneLabels]) -> None:
    """Set a fifth of the training labels aside, in blocks. A parcel goes where it begins."""
    labelled = sum(scene.code_counts("train").total() for scene in scenes)
    side = int(np.clip(math.isqrt(labelled // _BLOCKS_WANTED), *_BLOCK_SIDES))
    members: dict[str, Counter[str]] = defaultdict(Counter)
    homes: list[dict[int, int]] = [{} for _ in scenes]
    for index, (scene, home) in enumerate(zip(scenes, homes, strict=True)):
        for box, known in scene.scan("train"):
            at = known.labels >= 0
            columns = _blocks(box, side)[at], known.parcels[at], known.labels[at]
            rows, counts = _row_counts(np.stack(columns, axis=1))
            for (block, parcel, label), count in zip(rows.tolist(), counts.tolist(), strict=True):
                block = home.setdefault(parcel, block) if parcel else block
                members[f"{index} {block}"][str(known.codes[label])] += count
    if len(members) < 2:
        raise UserError(
            "data.train is too small to set some aside for validation. "
            "Label more, or give data.val."
        )
    # Each class keeps its largest block for training.
    codes = {code for counts in members.values() for code in counts}
    folds = draw_folds(members, {max(members, key=lambda g: members[g][code]) for code in codes})
    held = {group for group, fold in folds.items() if fold == 1}
    held = held or {min(members, key=lambda group: members[group].total())}
    for index, (scene, home) in enumerate(zip(scenes, homes, strict=True)):
        blocks = {int(block) for own, block in map(str.split, held) if own == str(index)}
        parcels = [parcel for parcel, block in home.items() if block in blocks]
        scene.held_out = HeldOut(side, sorted(blocks), sorted(parcels))


def overlaps(one: Box | None, other: Box) -> bool:
    return bool(
        one and one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]
    )


def _row_counts(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different `rows` [N, 3], sorted, and their counts. Runs go first, as sorting is slow."""
    starts = np.flatnonzero(np.diff(rows, axis=0, prepend=rows[:1] - 1).any(axis=1))
    found, places = np.unique(rows[starts], axis=0, return_inverse=True)
    return found, np.bincount(places.ravel(), np.diff(starts, append=len(rows))).astype(np.int64)


def _blocks(box: Box, side: int) -> np.ndarray:
    rows, columns = np.ogrid[box[0] : box[2], box[1] : box[3]]
    return rows // side * 2**32 + columns // side


def _marked(known: PixelLabels) -> np.ndarray:
    return (known.labels >= 0) | (known.parcels > 0)


def _merged(layers: Sequence[LabelLayer], box: Box) -> PixelLabels:
    """Later files lie over earlier ones."""
    nothing = np.zeros((box[2] - box[0], box[3] - box[1]), bool)
    known = PixelLabels(
        np.empty(0, str), nothing - np.int32(1), nothing * np.int64(0), nothing, nothing
    )
    for index, layer in enumerate(layers):
        if overlaps(layer.box, box):
            own = layer.read(box)
            labels = np.where(own.labels < 0, -1, own.labels + len(known.codes))
            parcels = np.where(own.parcels > 0, own.parcels + index * _NUMBERS_IN_FILE, 0)
            known = replace(
                known,
                codes=np.r_[known.codes, own.codes],
                labels=np.where(_marked(own), labels, known.labels),
                parcels=np.where(_marked(own), parcels, known.parcels),
                surveyed=known.surveyed | own.surveyed,
            )
    return known
