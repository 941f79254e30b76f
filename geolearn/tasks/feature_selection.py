"""Which features a forest takes, decided on ground that its trees did not see.

Coarse features are nearly constant over a polygon, and so identify it. Out-of-bag scores and a
forest's own importances reward that; only folds of whole polygons or blocks do not.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from geolearn.data.land_cover.offer import Offer
from geolearn.data.land_cover.samples import Samples
from geolearn.errors import listed
from geolearn.models.random_forest import RandomForest
from geolearn.tasks.confusion import count_pairs, mean_ious
from geolearn.tasks.semantic import class_weights

log = logging.getLogger(__name__)

_SAMPLES, _TREES, _MIN_LEAF = 8000, 60, 3
_LEAST_FOLDS = 3
# Of the Brier score. Less than this is not worth a tree.
_LEAST_GAIN = 0.002
BALANCE_POWERS = (0.0, -0.3, 0.2, 0.4, 0.6, 0.8, 1.0)
_EVERYTHING = "all at once"
_TOO_FEW = "Only the bands are used: the labels are too few to validate others. Add some elsewhere."


@dataclass(frozen=True)
class Trial:
    """A group tried on top of those kept before it; the first trial is the bands alone.

    Attributes:
        features: how many the forest then had.
        error: the Brier score, 0 for a forest that is sure and right.
        gain, spread: the mean fall of the error over the folds, and its standard deviation.
    """

    group: str
    features: int
    miou: float
    error: float
    gain: float
    spread: float
    kept: bool
    reason: str


class _Score(NamedTuple):
    errors: np.ndarray
    miou: float


def vote_weights(sampled: np.ndarray, power: float) -> np.ndarray:
    """float32 [K] from the classes' numbers of samples. A `power` of 1 evens them out."""
    return class_weights(torch.from_numpy(sampled), power).float().numpy()


def chosen_features(
    samples: Samples, offer: Offer, counts: np.ndarray, seed: int
) -> tuple[list[int], list[Trial], str]:
    """The columns to keep, the trials, and why there were none.

    Each group is tried in turn, and then all at once, as some only help together. No feature can
    identify the blocks of a survey, which mix the classes; there, only the first group to be kept
    must gain clearly. `counts` [K] are the pixels that the samples stand for.
    """
    groups = {g: list(map(offer.features.index, own)) for g, own in offer.groups.items()}
    base = sorted(set(range(len(offer.features))).difference(*groups.values()))
    if not groups:
        return base, [], offer.why
    if len(set(samples.folds.tolist()) - {0}) < _LEAST_FOLDS:
        log.info("%s", _TOO_FEW)
        return base, [], _TOO_FEW
    log.info("Trying %d groups of features on held-out ground.", len(groups))
    order = np.random.default_rng(seed).permutation(len(samples.classes))
    few = samples[order[:_SAMPLES]]
    kept, best = base, _score(few, base, counts, seed)
    trials = [Trial("bands", len(base), best.miou, best.errors.mean().item(), 0, 0, True, "always")]
    every = [column for own in groups.values() for column in own]
    for name, own in (*groups.items(), (_EVERYTHING, every)):
        if len(columns := sorted({*kept, *own})) == len(kept):
            continue
        score = _score(few, columns, counts, seed)
        gains = best.errors - score.errors
        gain, spread = gains.mean().item(), gains.std(ddof=1).item()
        # A gain in the few folds that held errors is sound, though its spread is wide.
        is_clear = gain > spread or (
            gains.min() > -_LEAST_GAIN and np.sort(gains)[-2] > _LEAST_GAIN
        )
        if gain < _LEAST_GAIN:
            reason = "no gain"
        elif not is_clear and not (offer.surveyed and kept != base):
            reason = "gain within the spread"
        else:
            reason = "mean IoU falls" if score.miou < best.miou else ""
        figures = len(columns), score.miou, score.errors.mean().item(), gain, spread
        trials.append(Trial(name, *figures, not reason, reason or "gain"))
        if not reason:
            kept, best = columns, score
    log.info("Kept: %s.", listed([trial.group for trial in trials if trial.kept], 30))
    return kept, trials, ""


def _score(samples: Samples, columns: Sequence[int], counts: np.ndarray, seed: int) -> _Score:
    features = samples.features[:, columns]
    forest = RandomForest(len(counts), _TREES, min_leaf=_MIN_LEAF)
    forest.fit(features, samples.classes, samples.folds, seed)
    held = samples.folds > 0
    classes, folds = samples.classes[held], samples.folds[held]
    shares = forest(torch.from_numpy(features[held]), torch.from_numpy(folds)).numpy()
    errors = np.square(shares - np.eye(len(counts))[classes]).sum(axis=1) / 2
    sampled = np.bincount(samples.classes, minlength=len(counts))
    stands_for = (counts / sampled.clip(min=1))[classes]
    predictions = ((shares * vote_weights(sampled, own)).argmax(axis=1) for own in BALANCE_POWERS)
    matrices = [count_pairs(classes, own, len(counts), stands_for) for own in predictions]
    miou = mean_ious(np.stack(matrices)).max()
    weights = vote_weights(sampled, 0.5)[classes]
    by_fold = [
        np.average(errors[folds == n], weights=weights[folds == n]) for n in np.unique(folds)
    ]
    return _Score(np.array(by_fold), miou.item())
