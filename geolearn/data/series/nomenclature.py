"""The classes that a table of samples implies, and their tree."""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.data.classes import IGNORED, class_indices, parse_classes
from geolearn.data.hierarchy import with_groups, with_tree
from geolearn.data.series.labels import Labels, Samples
from geolearn.errors import UserError, listed
from geolearn.io.series.bands import matching
from geolearn.io.series.order import natural_key
from geolearn.structures import ClassMap

log = logging.getLogger(__name__)

Hierarchy = list[str] | dict[Any, Any] | str | None
_MOST_CLASSES = 300


def classes_of(labels: Labels, splits: Iterable[Samples]) -> ClassMap:
    """A class for each label of those samples."""
    seen = {label for samples in splits for label in samples.label_counts()}
    found = sorted(seen - {f"{label}.0" for label in seen if label.isdigit()}, key=natural_key)
    if not 2 <= len(found) <= _MOST_CLASSES:
        raise UserError(
            f"{labels.table.path} holds {len(found)} different labels ({listed(found)}), "
            "which cannot be the classes. Set data.label_field, or list data.classes."
        )
    if "NA" in found:
        log.warning("The label NA is taken for a class. Leave unknown labels blank.")
    return parse_classes({label: label for label in found})


def placed(classes: ClassMap, setting: Hierarchy, read_labels: Callable[[], Labels]) -> ClassMap:
    """`classes` in the tree of `data.hierarchy`. Labels are read only if it names their columns."""
    if isinstance(setting, str) and not Path(setting).expanduser().is_file():
        setting = matching(list(read_labels().table.columns), setting) or setting
    if not isinstance(setting, list):
        return with_tree(classes, setting)
    labels = read_labels()
    levels = [labels.table.require(name, "data.hierarchy") for name in setting]
    indices = class_indices(np.array(labels.texts), classes)[labels.codes].tolist()
    rows = {(index, tuple(groups)) for index, *groups in zip(indices, *levels, strict=True)}
    return with_groups(classes, [row for row in rows if row[0] != IGNORED])
