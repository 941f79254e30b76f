"""Training, validation and test samples: as the user's column says, or in fixed folds."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from geolearn.data.folds import draw_folds
from geolearn.data.series.labels import Labels
from geolearn.errors import UserError, listed
from geolearn.io import text
from geolearn.io.series.order import key_order
from geolearn.io.series.samples import SampleTable
from geolearn.structures.series import Key, spelled

log = logging.getLogger(__name__)

_SPELLINGS = {"": "", "train": "train", "training": "train", "test": "test", "testing": "test"}
_SPELLINGS |= dict.fromkeys(("val", "valid", "validation", "validate", "dev"), "val")
_BLOCK_DEGREES = 0.01
# With fewer blocks than this the folds would be too uneven.
_FEWEST_BLOCKS = 50


def split_samples(
    labels: Labels, split_field: str | None, held_out: Mapping[str, int | None], unseen: bool
) -> dict[Key, str]:
    """The split of each labelled sample, in natural order.

    Args:
        held_out: the fold that stands in for `val` or `test`, unless the samples mark that split.
        unseen: whether a model was trained on other samples, so that unmarked ones are a test.
    """
    table, keys = labels.table, sorted(labels.rows, key=key_order)
    cells = table.find(split_field) if split_field else None
    if cells is None and split_field not in (None, "split") and not unseen:
        table.require(split_field or "", "data.split_field")
    if cells is None and unseen:
        log.info("The samples differ from those of the training run, so all count as test data.")
        return dict.fromkeys(keys, "test")
    splits = dict.fromkeys(keys, "train")
    if cells is not None:
        marks = _marked_splits(table, cells)
        rows = labels.first_rows(marks, "split")
        splits = {key: marks[rows[key]] for key in keys if key in rows}
        if len(splits) < len(keys):
            log.warning("Leaving out %d samples whose split is blank.", len(keys) - len(splits))
        _warn_of_later_training(splits)
        held_out = {} if "val" in splits.values() else {"val": held_out["val"]}

    training = [key for key, split in splits.items() if split == "train"]
    if held_out and training:
        places = _neighbourhoods(table)
        drawn = _draw_folds(
            [places[labels.rows[k]] for k in training], [labels[k] for k in training]
        )
        names = {fold: split for split, fold in held_out.items()}
        splits |= {key: names.get(fold, "train") for key, fold in zip(training, drawn, strict=True)}
    return splits


def _warn_of_later_training(splits: Mapping[Key, str]) -> None:
    latest = {name: year for (name, year), split in splits.items() if split == "train"}
    early = [key for key, s in splits.items() if s != "train" and latest.get(key[0], -1) > key[1]]
    if early:
        log.warning(
            "Later years of some scored parcels are training data, so their scores may be too "
            "high: %s. Keep a parcel's years in one split.",
            listed([spelled(key) for key in early], 5),
        )


def _marked_splits(table: SampleTable, cells: list[str]) -> list[str]:
    """Each row's split. Blank rows are training data, unless other rows are marked as that."""
    for row, cell in enumerate(cells):
        if cell.lower() not in _SPELLINGS and cell.lower() not in text.MISSING:
            raise UserError(
                f"{table.place(row)}: the split {cell!r} is not train, val or test. "
                "Correct it, or set data.split_field=null."
            )
    splits = [_SPELLINGS.get(cell.lower(), "") for cell in cells]
    return splits if "train" in splits else [split or "train" for split in splits]


def _neighbourhoods(table: SampleTable) -> list[str]:
    """For each row, a name shared by its id's other years and, given degrees, by its neighbours."""
    axes = []
    for names in (("longitude", "lon", "long"), ("latitude", "lat")):
        cells = next(filter(None, map(table.find, names)), [])
        try:
            axes.append(text.numbers_in(cells, text.find_decimal_mark(cells[:100])))
        except text.NotANumber:
            return table.ids
    block_of: dict[str, str] = {}
    for name, x, y in zip(table.ids, *axes, strict=False):
        if abs(x) <= 360 and abs(y) <= 90:
            block = f"{math.floor(x / _BLOCK_DEGREES)} {math.floor(y / _BLOCK_DEGREES)}"
            block_of[name] = min(block_of.get(name, block), block)
    if len(set(block_of.values())) < _FEWEST_BLOCKS:
        return table.ids
    return [block_of.get(name, name) for name in table.ids]


def _draw_folds(groups: Sequence[str], labels: Sequence[str]) -> list[int]:
    members: dict[str, Counter[str]] = defaultdict(Counter)
    for group, label in zip(groups, labels, strict=True):
        members[group][label] += 1
    fold_of = draw_folds(members)
    return [fold_of[group] for group in groups]
