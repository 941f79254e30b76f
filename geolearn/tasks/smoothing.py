"""The strength of label smoothing, chosen on validation data."""

import logging
from collections.abc import Iterator
from itertools import count

import numpy as np
import torch

from geolearn.data.module import DataModule
from geolearn.solvers.graphs.smooth_labels import USUAL_STRENGTHS, Method, SmoothLabels
from geolearn.tasks.classes import ClassTask, PlacedChances
from geolearn.tasks.confusion import count_pairs

log = logging.getLogger(__name__)

# Times the method's usual strength.
_FACTORS = (0, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8)
# Of mean IoU, for each step up. Few labels, or the insides of polygons, hide what smoothing does
# to thin objects.
_STEP_COST = 0.001
# Stronger ones are slower, and are not tried after this many in a row did no better.
_PATIENCE = 3
_ENOUGH_VERTICES = 400_000


def choose_strength(task: ClassTask, data: DataModule, method: Method) -> float:
    """On pieces of the preprocessed validation data. Zero if no smoothing helps."""
    pieces = list(_validation_chances(task, data))
    strength, scores = best_strength(pieces, method)
    log.info(
        "For smooth_labels=%s, validation chose a strength of %g: mIoU %.4f without, %.4f with.",
        *(method, strength, scores[0], scores[strength]),
    )
    return strength


def best_strength(pieces: list[PlacedChances], method: Method) -> tuple[float, dict[float, float]]:
    """The strength, and for each that was tried the mean IoU of the true classes."""
    scores: dict[float, float] = {}
    graphs = [SmoothLabels().links(piece.where) for piece in pieces]
    for factor in _FACTORS:
        step = SmoothLabels(method=method, strength=(strength := factor * USUAL_STRENGTHS[method]))
        confusion: np.ndarray = np.zeros((1, 1), np.int64)
        for (_, chances, truth), graph in zip(pieces, graphs, strict=True):
            found = step.solve(torch.from_numpy(chances), *graph).numpy() if strength else chances
            predicted = found.argmax(axis=1)
            pairs = count_pairs(truth[truth >= 0], predicted[truth >= 0], chances.shape[1])
            confusion = confusion + pairs
        # Or wiping out the last stray of a class that is not there would count as a leap.
        hits, true = confusion.diagonal(), confusion.sum(axis=1)
        scores[strength] = float(
            np.mean(hits[true > 0] / (true + confusion.sum(axis=0) - hits)[true > 0])
        )
        merits = [score - _STEP_COST * steps for score, steps in zip(scores.values(), count())]
        best = int(np.argmax(merits))
        if len(scores) - best > _PATIENCE:
            break
    return list(scores)[best], scores


def _validation_chances(task: ClassTask, data: DataModule) -> Iterator[PlacedChances]:
    pieces, vertices = data.pieces["val"], 0
    shuffled = np.random.default_rng(0).permutation(len(pieces))
    for index in range(len(pieces)) if task.remembers else shuffled:
        with torch.inference_mode():
            found = task.eval().placed_chances(data.whole_batch(pieces[index].load()))
        if (found.truth >= 0).any():
            yield found
            if (vertices := vertices + len(found.truth)) >= _ENOUGH_VERTICES:
                return
