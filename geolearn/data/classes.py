"""From the user's class codes to indices, and back."""

import itertools
import logging
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.structures.class_map import ClassMap, Code

log = logging.getLogger(__name__)

IGNORED = -1
_EXAMPLE = "'data.classes={ground:[2],building:[6]}'"
_MOST_FOUND_CLASSES = 100


def parse_classes(setting: Mapping[Any, Any]) -> ClassMap:
    """The map for a `data.classes` setting: a code or a list of codes for each name."""
    codes = tuple(tuple(c) if isinstance(c, list | tuple) else (c,) for c in setting.values())
    try:
        for code in (code for own in codes for code in own):
            if isinstance(code, bool) or not isinstance(code, int | str):
                raise ValueError(f"the code {code!r} is neither a whole number nor text")
        if len(codes) < 2:
            raise ValueError("a classifier needs at least two classes")
        return ClassMap(tuple(str(name) for name in setting), codes)
    except ValueError as error:
        raise UserError(f"data.classes: {error}. Write it as in {_EXAMPLE}.") from error


def classes_setting(classes: ClassMap) -> dict[str, list[Code]]:
    return {name: list(codes) for name, codes in zip(classes.names, classes.codes, strict=True)}


def classes_found(codes: set[Code], names: Mapping[Code, str]) -> ClassMap:
    """A class for each of the `codes` in the training data, named by `names` or after its code."""
    ordered = sorted(codes, key=lambda code: (isinstance(code, str), code))
    if not 2 <= len(ordered) <= _MOST_FOUND_CLASSES:
        raise UserError(
            f"The labels take {len(ordered)} value{'s' * (len(ordered) != 1)} "
            f"({listed([str(code) for code in ordered])}), which cannot be the classes. "
            f"Train on classified files, or set data.label_field, or list classes as in {_EXAMPLE}."
        )
    classes = parse_classes({names.get(code, str(code)): code for code in ordered})
    log.info("data.classes is not set, so each code is a class: %s.", ", ".join(classes.names))
    return classes


def as_code(label: str) -> Code:
    """A whole number where the text is its plain spelling; 007 stays text."""
    return int(label) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) else label


def class_indices(labels: np.ndarray, classes: ClassMap) -> np.ndarray:
    """int64 [N]: the class of each of the `labels` [N], or IGNORED where its code is not listed."""
    found, inverse = np.unique(labels, return_inverse=True)
    index = _index_of_code(classes)
    return np.array([index.get(str(code), IGNORED) for code in found], np.int64)[inverse]


def output_codes(classes: ClassMap) -> tuple[np.ndarray, Code]:
    """The code written for each class, [C], and the code for a point that gets none.

    The codes are text, or uint8 if all fit in that, as a LAS class must.
    """
    first = [codes[0] for codes in classes.codes]
    if any(isinstance(code, str) for code in first):
        return np.array([str(code) for code in first]), ""
    taken = {code for codes in classes.codes for code in codes}
    spare = itertools.chain([0], range(255, 0, -1), itertools.count(-1, -1))
    free = next(code for code in spare if code not in taken)
    numbers = np.array([*first, free], np.int64)
    dtype = next(t for t in (np.uint8, np.int32, np.int64) if (numbers.astype(t) == numbers).all())
    return numbers[:-1].astype(dtype), free


def count_classes(split: str, code_counts: Counter[Code], classes: ClassMap) -> list[int]:
    """Labels of each class in a split. Says what is ignored, and refuses if nothing is left."""
    index = _index_of_code(classes)
    counts = [0] * len(classes)
    ignored = []
    for code, count in code_counts.most_common():
        if str(code) in index:
            counts[index[str(code)]] += count
        else:
            ignored.append(f"{code!r} ({count:,})")
    if not any(counts):
        raise UserError(
            f"The {split} data holds no label that data.classes lists; its codes are: "
            f"{listed(ignored)}. List some of them, or give other {split} data."
        )
    if ignored:
        log.info("%s: ignoring codes that data.classes does not list: %s.", split, listed(ignored))
    return counts


def warn_of_unlearnt(classes: ClassMap, training_counts: list[int]) -> None:
    absent = [repr(n) for n, count in zip(classes.names, training_counts, strict=True) if not count]
    if absent:
        log.warning("Classes with no training label cannot be learnt: %s.", listed(absent, 50))


def _index_of_code(classes: ClassMap) -> dict[str, int]:
    # By text, as a column that mixes numbers and words is read as text.
    exact = {str(code): index for index, codes in enumerate(classes.codes) for code in codes}
    # A column of whole numbers that has blanks is often saved with decimals.
    whole = {code.removesuffix(".0"): index for code, index in exact.items()}
    whole = {code: index for code, index in whole.items() if code.lstrip("-").isdigit()}
    return whole | {f"{code}.0": index for code, index in whole.items()} | exact
