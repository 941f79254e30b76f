"""Which features a forest takes, decided on ground that its trees did not see.

Coarse features are nearly constant over a polygon, and so identify it. Out-of-bag scores and a
forest's own importances reward that; only folds of whole polygons or blocks do not.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from geolearn.data.land_cover.samples import Samples
from geolearn.models.forest import RandomForest
from geolearn.tasks.confusion import mean_ious

_SAMPLES, _TREES = 8000, 80
_LEAST_FOLDS = 3
# Of the Brier score. Less than this is not worth a tree.
_LEAST_GAIN = 0.002
BALANCES = (0.0, 0.125, -0.125, 0.25, -0.25, 0.375, 0.5, -0.5, 0.75)
EVERYTHING = "all at once"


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


def can_select(samples: Samples) -> bool:
    return len(set(samples.folds.tolist()) - {0}) >= _LEAST_FOLDS


def class_weights(counts: np.ndarray, power: float) -> np.ndarray:
    """[K], by which the votes are multiplied. A positive `power` favours the common classes."""
    return (counts.clip(min=1) / counts.max()) ** power


def select_features(
    samples: Samples,
    base: list[int],
    groups: Mapping[str, list[int]],
    counts: np.ndarray,
    seed: int,
) -> tuple[list[int], list[Trial]]:
    """The columns to keep, and how they were chosen.

    Each of the `groups` is tried in turn on top of the `base`, and then all at once, as some
    only help together. `counts` [K] are the labelled pixels that the samples stand for.
    """
    order = np.random.default_rng(seed).permutation(len(samples.classes))
    few = samples[order[:_SAMPLES]]
    kept, best = base, _score(few, base, counts, seed)
    trials = [Trial("bands", len(base), best.miou, best.errors.mean().item(), 0, 0, True, "always")]
    every = [column for own in groups.values() for column in own]
    for name, own in (*groups.items(), (EVERYTHING, every)):
        if len(columns := sorted({*kept, *own})) == len(kept):
            continue
        score = _score(few, columns, counts, seed)
        gains = best.errors - score.errors
        gain, spread = gains.mean().item(), gains.std(ddof=1).item()
        if gain < _LEAST_GAIN:
            reason = "no gain"
        elif gain <= spread:
            reason = "gain within the spread"
        else:
            reason = "mean IoU falls" if score.miou < best.miou else ""
        figures = len(columns), score.miou, score.errors.mean().item(), gain, spread
        trials.append(Trial(name, *figures, not reason, reason or "gain beyond the spread"))
        if not reason:
            kept, best = columns, score
    return kept, trials


def _score(samples: Samples, columns: Sequence[int], counts: np.ndarray, seed: int) -> _Score:
    features, forest = samples.features[:, columns], RandomForest(len(counts), _TREES)
    forest.fit(features, samples.classes, samples.folds, seed)
    held = samples.folds > 0
    classes, folds = samples.classes[held], samples.folds[held]
    shares = forest(torch.from_numpy(features[held]), torch.from_numpy(folds)).numpy()
    errors = np.square(shares - np.eye(len(counts))[classes]).sum(axis=1) / 2
    stands_for = (counts / np.bincount(samples.classes, minlength=len(counts)).clip(min=1))[classes]
    matrices = [
        np.bincount(
            classes * len(counts) + (shares * class_weights(counts, power)).argmax(axis=1),
            stands_for,
            minlength=len(counts) ** 2,
        )
        for power in BALANCES
    ]
    miou = mean_ious(np.reshape(matrices, (-1, len(counts), len(counts)))).max()
    return _Score(
        np.array([errors[folds == fold].mean() for fold in np.unique(folds)]), miou.item()
    )
