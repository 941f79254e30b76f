"""A random forest whose trees also leave out whole parts of the ground."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from geolearn import ops
from geolearn.errors import require_positive

_MOST_TREES = 2**16 - 1


class RandomForest(nn.Module):
    """scikit-learn fits the trees, and `geolearn.ops.forest_probabilities` runs them.

    Given folds, an equal share of the trees leaves out each. Every sample is then learnt from and
    can still be scored fairly, by the trees that saw nothing of its fold.

    Args:
        max_depth: None grows each tree until its leaves are pure.
        min_leaf: the fewest samples in a leaf.
        split_share: of the features, tried at each split. None takes their square root.
    """

    left_out: Tensor

    def __init__(
        self,
        num_classes: int,
        trees: int = 100,
        max_depth: int | None = None,
        min_leaf: int = 1,
        split_share: float | None = None,
    ) -> None:
        super().__init__()
        require_positive(max_depth=max_depth, min_leaf=min_leaf, split_share=split_share)
        if not 5 <= trees <= _MOST_TREES or (split_share or 0) > 1:
            raise ValueError(f"trees must be 5 to {_MOST_TREES}, and split_share at most 1")
        self.num_classes, self.trees = num_classes, trees
        self._growth = {
            "max_depth": max_depth,
            "min_samples_leaf": min_leaf,
            "max_features": split_share or "sqrt",
        }
        for name in (*ops.Forest._fields, "left_out"):
            self.register_buffer(name, torch.zeros(0))

    def fit(
        self,
        features: np.ndarray,
        classes: np.ndarray,
        folds: np.ndarray | None = None,
        seed: int = 0,
    ) -> None:
        """From `features` [N, F] and `classes` [N]. Of the `folds` [N], 0 is never left out."""
        from sklearn.tree import (
            DecisionTreeClassifier,
        )  # Takes a second, and only fitting needs it.

        folds = np.zeros_like(classes) if folds is None else folds
        held = [fold for fold in np.unique(folds) if fold and (folds != fold).any()] or [-1]
        left_out = np.array(held)[np.arange(self.trees) * len(held) // self.trees]
        # A row without weight for each class, so that all trees know the same ones.
        rows = np.pad(features, ((0, self.num_classes), (0, 0))).astype(np.float32, order="F")
        targets = np.r_[classes, np.arange(self.num_classes)]

        def grown(tree: int) -> Any:
            rng, seen = np.random.default_rng([seed, tree]), np.flatnonzero(folds != left_out[tree])
            weights = np.bincount(rng.choice(seen, len(seen)), minlength=len(rows)).astype(float)
            estimator = DecisionTreeClassifier(**self._growth, random_state=rng.integers(2**31))
            return estimator.fit(rows, targets, weights, check_input=False)

        with ThreadPoolExecutor(torch.get_num_threads()) as pool:
            forest = ops.Forest.from_sklearn(list(pool.map(grown, range(self.trees))))
        for name, array in (forest._asdict() | {"left_out": torch.from_numpy(left_out)}).items():
            setattr(self, name, array.to(self.left_out.device))

    def forward(self, features: Tensor, folds: Tensor | None = None) -> Tensor:
        """float64 probabilities [N, K] of `features` [N, F]; NaN for a sample with a gap.

        With `folds` [N], each sample is judged by the trees that left its fold out, if any did.
        """
        forest = ops.Forest(*(getattr(self, name) for name in ops.Forest._fields))
        if folds is None:
            return ops.forest_probabilities(features, forest)
        result = features.new_empty((len(features), self.num_classes), dtype=torch.float64)
        for fold in folds.unique():
            trees = (self.left_out == fold).nonzero()[:, 0].tolist()
            judges = _part(forest, trees[0], trees[-1] + 1) if trees else forest
            result[folds == fold] = ops.forest_probabilities(features[folds == fold], judges)
        return result

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *rest: Any) -> None:
        # The arrays' sizes follow from the fit.
        for name, own in list(self.named_buffers()):
            if prefix + name in state_dict:
                setattr(self, name, torch.empty_like(state_dict[prefix + name], device=own.device))
        super()._load_from_state_dict(state_dict, prefix, *rest)


def _part(forest: ops.Forest, first: int, last: int) -> ops.Forest:
    ends = [*forest.roots.tolist(), len(forest.feature)]
    nodes = slice(ends[first], ends[last])
    feature, threshold, child = (array[nodes] for array in forest[1:4])
    roots = forest.roots[first:last] - ends[first]
    return ops.Forest(roots, feature, threshold, child, forest.mixtures)
