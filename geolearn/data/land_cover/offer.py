"""The features that a forest may choose among, as far as its labels can judge them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from geolearn.data.land_cover.folds import Folds
from geolearn.errors import listed

log = logging.getLogger(__name__)

_LEAST_POLYGONS = 3


@dataclass  # Not frozen, or Lightning would refuse a batch that holds one.
class Offer:
    """The `features` by name. Those in no group are always taken.

    Attributes:
        groups: to be tried in turn.
        why: there are none to try, or blank.
        scarce: whether a class has too few polygons to be validated.
        surveyed: whether some labels border on one another.
    """

    features: list[str]
    groups: dict[str, list[str]]
    why: str
    scarce: bool
    surveyed: bool


def offer_of(
    features: list[str],
    groups: dict[str, list[str]],
    folds: Folds,
    classes: Sequence[str],
    select: bool,
) -> Offer:
    counts = zip(classes, folds.polygons, strict=True)
    few = [f"{name} ({count})" for name, count in counts if count and count < _LEAST_POLYGONS]
    labels = bool(few), None in folds.polygons
    if not (select and groups):
        return Offer(features, {}, "All features are used, without selection.", *labels)
    if not few:
        return Offer(features, groups, "", *labels)
    why = (
        "Only the bands are used: other features cannot be validated with fewer than "
        f"{_LEAST_POLYGONS} polygons of a class. Add some of: {listed(few)}."
    )
    log.info("%s", why)
    tried = {name for own in groups.values() for name in own}
    return Offer([name for name in features if name not in tried], {}, why, *labels)
