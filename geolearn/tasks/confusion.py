"""Confusion matrices, with the truth in rows, and the scores that follow from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor


def confusion_matrix(predicted: Tensor, label_counts: Tensor) -> Tensor:
    """int64 [C, C] over the input's own points.

    Element s is predicted as `predicted[s]` and holds `label_counts[s, c]` points of class c.
    """
    classes = label_counts.shape[1]
    return label_counts.new_zeros(classes, classes).index_add_(1, predicted, label_counts.T)


def count_pairs(
    truth: np.ndarray, predicted: np.ndarray, classes: int, weights: np.ndarray | None = None
) -> np.ndarray:
    """[C, C] from the `truth` [N] and what was `predicted` [N], with optional `weights` [N]."""
    counts = np.bincount(truth * classes + predicted, weights, minlength=classes**2)
    return counts.reshape(classes, classes)


def confusion_scores(
    matrix: Tensor, names: Sequence[str], distances: Tensor | None = None
) -> dict[str, Any]:
    """`oa`, `miou` and `iou` by name, without the classes that are neither true nor predicted.

    With `distances` [C, C] between the classes, `ahc` is the mean one from truth to prediction.
    """
    counts = matrix.cpu().to(torch.float64)
    hits = counts.diagonal()
    union = counts.sum(0) + counts.sum(1) - hits
    iou = {name: float(h / u) for name, h, u in zip(names, hits, union, strict=True) if u > 0}
    if not iou:
        return {}
    scores = {"oa": float(hits.sum() / counts.sum()), "miou": sum(iou.values()) / len(iou)}
    if distances is not None:
        scores["ahc"] = float((counts * distances).sum() / counts.sum())
    return scores | {"iou": iou}


def mean_ious(matrices: np.ndarray) -> np.ndarray:
    """[...] of `matrices` [..., C, C], as in `confusion_scores`; 0 for one that is empty."""
    hits = matrices.diagonal(axis1=-2, axis2=-1)
    union = matrices.sum(axis=-1) + matrices.sum(axis=-2) - hits
    return (hits / np.where(union > 0, union, 1)).sum(axis=-1) / (union > 0).sum(axis=-1).clip(
        min=1
    )
