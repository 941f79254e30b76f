"""Prediction with a forest of decision trees, which scikit-learn fits."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from geolearn.ops._arguments import require_indices, require_within
from geolearn.ops._kernels import Field, empty, launch, working_device
from geolearn.ops._library import register
from geolearn.ops._limits import MOST_ELEMENTS, is_broadcast

# Votes are counted in 16 bits.
_MOST_TREES = 2**16 - 1
_MOST_CLASSES = 2**12
_TYPES = torch.int64, torch.int32, torch.float32, torch.int32, torch.float64


class Forest(NamedTuple):
    """Trees as arrays. Of the M nodes, each tree's lie together, parents before children.

    Attributes:
        roots: int64 [T], rising from 0.
        feature: int32 [M], the column that a node tests; -1 at a leaf.
        threshold: float32 [M]. A sample goes left if its feature is at most this.
        child: int32 [M], the left child counted from the tree's root, which the right one
            follows. At a leaf, its one class, or else K plus its row of `mixtures`.
        mixtures: float64 [L, K], the share of each of at most 4,096 classes.
    """

    roots: Tensor
    feature: Tensor
    threshold: Tensor
    child: Tensor
    mixtures: Tensor

    @classmethod
    def from_sklearn(cls, trees: Sequence[Any]) -> Self:
        """From a fitted classifier's `estimators_`, or any decision trees with the same classes."""
        features, thresholds, children, shares = zip(*map(_laid_out, trees), strict=True)
        roots = np.cumsum([0, *map(len, features[:-1])])
        feature, child, rows = map(np.concatenate, (features, children, shares))
        mixed, classes = rows.max(axis=1) < 1, rows.shape[1]
        child[feature < 0] = np.where(mixed, classes + mixed.cumsum() - 1, rows.argmax(axis=1))
        arrays = roots, feature, _rounded_down(np.concatenate(thresholds)), child, rows[mixed]
        return cls(*map(torch.from_numpy, arrays))


def forest_probabilities(samples: Tensor, forest: Forest) -> Tensor:
    """The mean of the leaves that each sample reaches, as scikit-learn's `predict_proba` gives it.

    Args:
        samples: [N, F], compared in float32.
        forest: see `Forest.from_sklearn`.

    Returns:
        float64 [N, K]; NaN for a sample with a NaN.
    """
    return torch.ops.geolearn.forest_probabilities(samples, *forest)


def _laid_out(estimator: Any) -> tuple[np.ndarray, ...]:
    """Feature, threshold and left child with siblings side by side, and the leaves' shares."""
    tree = estimator.tree_
    left, right = tree.children_left, tree.children_right
    splits = np.flatnonzero(left >= 0)
    order = np.r_[0, np.column_stack([left[splits], right[splits]]).ravel()]
    child = np.zeros(len(order), np.int32)
    child[splits] = 2 * np.arange(len(splits)) + 1
    feature = np.where(left >= 0, tree.feature, -1).astype(np.int32)[order]
    return feature, tree.threshold[order], child[order], tree.value[order[feature < 0], 0]


def _rounded_down(values: np.ndarray) -> np.ndarray:
    """So that any float32 compares with the result as with the float64."""
    near = values.astype(np.float32)
    return np.where(near > values, np.nextafter(near, np.float32(-np.inf)), near)


def _kernel(samples: Tensor, *arrays: Tensor) -> Tensor:
    if samples.ndim != 2:
        raise ValueError(f"samples must be [N, F], not {list(samples.shape)}")
    device, (count, features) = working_device(samples), samples.shape
    forest = Forest(*map(partial(_typed, device), Forest._fields, arrays, _TYPES))
    _require_sound(forest, features)
    rows, classes = samples.detach().to(device, torch.float32).resolve_neg(), arrays[-1].shape[1]
    probabilities = empty((count, classes), device, torch.float64)
    inputs: list[Field] = [rows, features, *rows.stride(), forest.roots, len(forest.roots)]
    launch("forest", "forest_probabilities", count, *inputs, *forest[1:], classes, probabilities)
    return probabilities.to(samples.device)


def _typed(device: torch.device, name: str, array: Tensor, kind: torch.dtype) -> Tensor:
    if is_broadcast(array) or array.numel() > MOST_ELEMENTS:
        raise ValueError(f"the forest's {name} must hold each of its values, and fewer than 2^31")
    if array.dtype != kind and not kind.is_floating_point:
        require_indices(array, f"the forest's {name}", (), MOST_ELEMENTS, least=-1)
    return array.detach().to(device, kind).resolve_neg().contiguous()


def _require_sound(forest: Forest, features: int) -> None:
    """Every path must end at a leaf of its tree, as a forest may come from any file."""
    roots, feature, threshold, child, mixtures = forest
    shapes = {feature.shape, threshold.shape, child.shape}
    if len(shapes) > 1 or (roots.ndim, feature.ndim, mixtures.ndim) != (1, 1, 2):
        raise ValueError("the forest's arrays must have the shapes that Forest gives")
    if not 0 < mixtures.shape[1] <= _MOST_CLASSES:
        raise ValueError(f"a forest has 1 to {_MOST_CLASSES} classes, not {mixtures.shape[1]}")
    require_within(mixtures, 0, 1, "the forest's mixtures must be shares, from 0 to 1")
    require_within(roots, 0, len(feature), "the forest's roots must be among its nodes")
    sizes = pad(roots, (0, 1), value=len(feature)).diff()
    if not 0 < len(roots) <= _MOST_TREES or roots[0] != 0 or (sizes < 1).any():
        raise ValueError(f"a forest has 1 to {_MOST_TREES} trees, whose roots rise from 0")
    require_within(feature, -1, features - 1, f"the forest tests more than {features} features")
    leaves = sum(mixtures.shape)
    places = torch.arange(int(sizes.max()), dtype=torch.int32, device=child.device)
    place = torch.cat([places[:size] for size in sizes.tolist()])
    last = (sizes - 1).int().repeat_interleave(sizes)
    splits = (child > place) & (child < last) & ~threshold.isnan()
    if not ((feature >= 0) & splits | (feature < 0) & (child >= 0) & (child < leaves)).all():
        raise ValueError("the forest's nodes must lead on to leaves of their own tree")


def _shapes(samples: Tensor, *arrays: Tensor) -> Tensor:
    return samples.new_empty((samples.shape[0], arrays[-1].shape[1]), dtype=torch.float64)


register(
    "forest_probabilities(Tensor samples, Tensor roots, Tensor feature, Tensor threshold, "
    "Tensor child, Tensor mixtures) -> Tensor",
    _kernel,
    _shapes,
)
