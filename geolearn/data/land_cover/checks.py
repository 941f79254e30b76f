"""What the labels of a run allow, said before the forest is fitted."""

import logging
from collections.abc import Sequence
from itertools import permutations

from geolearn.data.classes import warn_of_unlearnt
from geolearn.data.land_cover.folds import Folds
from geolearn.errors import UserError, listed
from geolearn.io.rasters import grids
from geolearn.io.rasters.images import Image
from geolearn.structures import ClassMap

log = logging.getLogger(__name__)


def check_learnt(classes: ClassMap, labelled: list[int], sampled: list[int]) -> None:
    """Given each class's training pixels, and its samples that have all the bands."""
    learnt = _present(classes, sampled)
    if len(learnt) < 2:
        raise UserError(
            f"data.train has only the class {listed(learnt)} on pixels with all the bands. "
            "Label another, or name the ground between the polygons with data.background."
        )
    warn_of_unlearnt(classes, labelled)
    if lost := [name for name in _present(classes, labelled) if name not in learnt]:
        log.warning(
            "These classes lie where a band is missing, and cannot be learnt: %s.", listed(lost)
        )


def require_common_class(
    split: str, classes: ClassMap, trained: list[int], scored: list[int]
) -> None:
    ours, theirs = _present(classes, trained), _present(classes, scored)
    if not set(ours) & set(theirs):
        raise UserError(
            f"data.train has the classes {listed(ours)}, but data.{split} has {listed(theirs)}. "
            f"Pair them, as in 'data.classes={{{ours[0]}:[{ours[0]},{theirs[0]}],...}}'."
        )


def tell_of_validation(folds: Folds, classes: ClassMap, images: Sequence[Image]) -> None:
    log.info(
        "data.val is not set, so each of %d polygons or blocks is scored by trees that did not "
        "see it.",
        folds.groups,
    )
    if lone := _present(classes, [count == 1 for count in folds.polygons]):
        log.warning(
            "These classes have one polygon each, so their validation scores are too high: %s.",
            listed(lone),
        )
    twins = (p for p in permutations(images, 2) if grids.covered_share(p[0].grid, p[1].grid) > 0.1)
    if pair := next(twins, None):
        log.warning(
            "%s and %s show the same labels, so the validation scores are too high.",
            *(image.name for image in pair),
        )


def _present(classes: ClassMap, counts: Sequence[int]) -> list[str]:
    return [name for name, count in zip(classes.names, counts, strict=True) if count]
