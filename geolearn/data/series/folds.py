"""Training, validation and test samples: as the user's column says, or in fixed folds."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress, islice

import numpy as np

from geolearn.data.folds import draw_folds
from geolearn.data.series.labels import Labels, Samples
from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.series.samples import CELLS_IN_BLOCK, SampleTable, coded
from geolearn.io.spill import in_blocks

log = logging.getLogger(__name__)

_SPLITS = ("", "train", "val", "test")
_NONE, _TRAIN, _VAL, _TEST = range(4)
_SPELLINGS = {"train": _TRAIN, "training": _TRAIN, "test": _TEST, "testing": _TEST}
_SPELLINGS |= dict.fromkeys(("val", "valid", "validation", "validate", "dev"), _VAL)
_SPELLINGS |= dict.fromkeys(text.MISSING, _NONE)
_BLOCK_DEGREES = 0.01
# With fewer blocks than this the folds would be too uneven.
_FEWEST_BLOCKS = 50
_NO_BLOCK = np.iinfo(np.int64).max
# More samples are dealt into lots of about this many, each with folds of its own.
_SAMPLES_IN_LOT = 50_000


def split_samples(
    labels: Labels, split_field: str | None, held_out: Mapping[str, int | None], unseen: bool
) -> dict[str, Samples]:
    """The labelled samples of each split.

    Args:
        held_out: the fold that stands in for `val` or `test`, unless the samples mark that split.
        unseen: whether a model was trained on other samples, so that unmarked ones are a test.
    """
    table, labelled = labels.table, labels.samples.chosen
    cells = table.find(split_field) if split_field else None
    if cells is None and split_field not in (None, "split") and not unseen:
        table.require(split_field or "", "data.split_field")
    splits = labelled * np.int8(_TEST if unseen else _TRAIN)
    if cells is not None:
        splits = labelled * labels.agreed(_marked_splits(table, cells), _SPLITS, "split")
        if blank := np.count_nonzero(labelled & (splits == _NONE)):
            log.warning("Leaving out %d samples whose split is blank.", blank)
        _warn_of_later_training(labels, splits)
        held_out = {} if (splits == _VAL).any() else {"val": held_out["val"]}
    elif unseen:
        log.info("The samples differ from those of the training run, so all count as test data.")

    if held_out and (training := splits == _TRAIN).any():
        drawn = _draw_folds(labels, training)
        for split, fold in held_out.items():
            splits[drawn == fold] = _SPLITS.index(split)
    return {name: Samples(labels, splits == index) for index, name in enumerate(_SPLITS) if index}


def _warn_of_later_training(labels: Labels, splits: np.ndarray) -> None:
    early = np.zeros(len(splits), bool)
    for year in np.unique(labels.years[splits == _TRAIN]):
        scored = (splits > _TRAIN) & (labels.years < year)
        if scored.any():
            trained = labels.ids[(splits == _TRAIN) & (labels.years == year)]
            early[scored] |= np.isin(labels.ids[scored], trained)
    if early.any():
        log.warning(
            "Later years of some scored parcels are training data, so their scores may be too "
            "high: %s. Keep a parcel's years in one split.",
            Samples(labels, early).listed(5),
        )


def _marked_splits(table: SampleTable, cells: Sequence[str]) -> np.ndarray:
    """Each row's split. Blank rows are training data, unless other rows are marked as that."""
    texts, codes = coded(cells)
    splits = np.array([_SPELLINGS.get(cell.lower(), -1) for cell in texts], np.int8)[codes]
    for row in np.flatnonzero(splits < 0)[:1].tolist():
        raise UserError(
            f"{table.place(row)}: the split {texts[codes[row]][:60]!r} is not train, val or test. "
            "Correct it, or set data.split_field=null."
        )
    return splits if (splits == _TRAIN).any() else np.maximum(splits, _TRAIN)


def _draw_folds(labels: Labels, chosen: np.ndarray) -> np.ndarray:
    """int [rows]: the fold of the `chosen`, or 0. An id's years share one, as do neighbours."""
    blocks, folds = _blocks(labels), np.zeros(len(chosen), np.int8)
    count = math.ceil(np.count_nonzero(chosen) / _SAMPLES_IN_LOT)
    # A large prime, so that no lot is a strip of the map.
    lots = np.where(blocks == _NO_BLOCK, labels.ids % count, blocks % 1_000_003 % count)
    for lot in range(count):
        own = chosen & (lots == lot)
        names = compress(labels.table.ids, own.tobytes())
        groups = [
            name if block == _NO_BLOCK else "{} {}".format(*_corner_of(block))
            for name, block in zip(names, blocks[own].tolist(), strict=True)
        ]
        members: dict[str, Counter[str]] = defaultdict(Counter)
        for group, code in zip(groups, labels.codes[own].tolist(), strict=True):
            members[group][labels.texts[code]] += 1
        folds[own] = list(map(draw_folds(members).__getitem__, groups))
    return folds


def _blocks(labels: Labels) -> np.ndarray:
    """int [rows]: given degrees, a number that a row shares with its id and its neighbours."""
    blocks = np.full(len(labels.ids), _NO_BLOCK)
    x, y = (_degrees(labels.table, *n) for n in (("longitude", "lon", "long"), ("latitude", "lat")))
    if x is None or y is None:
        return blocks
    placed = (abs(x) <= 360) & (abs(y) <= 90)
    blocks[placed] = np.floor(x[placed] / _BLOCK_DEGREES) * 2**16
    blocks[placed] += np.floor(y[placed] / _BLOCK_DEGREES).astype(np.int64) + 2**15
    del x, y
    order = labels.ids.argsort()
    firsts = np.flatnonzero(np.r_[True, np.diff(labels.ids[order]) != 0])
    lowest = np.minimum.reduceat(blocks[order], firsts)
    blocks[order] = lowest.repeat(np.diff(firsts, append=len(order)))
    if len(np.unique(lowest[lowest != _NO_BLOCK])) < _FEWEST_BLOCKS:
        blocks[:] = _NO_BLOCK
    return blocks


def _corner_of(block: int) -> tuple[int, int]:
    return block // 2**16, block % 2**16 - 2**15


def _degrees(table: SampleTable, *names: str) -> np.ndarray | None:
    """The first of those columns, if it holds numbers."""
    if not (cells := next(filter(None, map(table.find, names)), None)):
        return None
    mark = text.find_decimal_mark(list(islice(cells, 100)))
    try:
        return np.concatenate([text.numbers_in(b, mark) for b in in_blocks(cells, CELLS_IN_BLOCK)])
    except text.NotANumber:
        return None
