"""Forest prediction against scikit-learn's."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from random_forests import small_forest
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

from geolearn import ops
from geolearn.models import RandomForest


def problem(count, classes=5, features=7, seed=0):
    rng = np.random.default_rng(seed)
    samples = rng.normal(size=(count, features)).astype(np.float32)
    samples[:, 0] = (3 * samples[:, 0]).round()
    return samples, (samples.sum(axis=1) + rng.normal(size=count)).astype(int) % classes


def shares(samples, fitted):
    forest = ops.Forest.from_sklearn(fitted.estimators_)
    return ops.forest_probabilities(torch.from_numpy(samples), forest).numpy()


@pytest.mark.parametrize("capability", ["AVX2", "DEFAULT"])
@pytest.mark.parametrize(
    ("peer", "classes", "features"),
    [
        (RandomForestClassifier(12), 5, 7),
        (RandomForestClassifier(12, min_samples_leaf=9, class_weight="balanced"), 11, 3),
        (ExtraTreesClassifier(5, max_depth=3), 2, 1),
        (RandomForestClassifier(3), 1, 2),
    ],
)
def test_it_agrees_with_scikit_learn(peer, classes, features, capability, monkeypatch):
    if capability == "DEFAULT":
        monkeypatch.setattr(torch.backends.cpu, "get_cpu_capability", lambda: capability)
    fitted = peer.set_params(random_state=0).fit(*problem(1500, classes, features))
    for count in (1, 9, 70_001):
        samples = problem(count, classes, features, seed=1)[0]
        found = shares(np.asfortranarray(samples) if count % 3 else samples, fitted)
        assert_allclose(found, fitted.predict_proba(samples), rtol=0, atol=1e-14)
    assert_array_equal(fitted.classes_[found.argmax(axis=1)], fitted.predict(samples))


def test_samples_beside_a_threshold_fall_on_its_right_side():
    fitted = RandomForestClassifier(4, random_state=0).fit(*problem(400, features=2))
    thresholds = np.concatenate([own.tree_.threshold for own in fitted.estimators_])
    near = thresholds.astype(np.float32)
    values = np.r_[
        near, np.nextafter(near, 9, dtype="f4"), np.nextafter(near, -9, dtype="f4"), -0.0
    ]
    samples = np.column_stack([values[::-1], values]).astype(np.float32)
    assert_array_equal(shares(samples, fitted), fitted.predict_proba(samples))


def test_a_sample_with_a_gap_gets_no_class():
    samples, classes = problem(300)
    fitted = RandomForestClassifier(5, random_state=0).fit(samples, classes)
    expected = fitted.predict_proba(samples)
    samples[::7, 3] = expected[::7] = np.nan
    assert_array_equal(shares(samples, fitted), expected)
    assert np.isnan(shares(samples[:1], fitted)).all()


@pytest.mark.parametrize(
    ("name", "index", "value"),
    [
        ("child", 0, 0),
        ("child", 0, 10**6),
        ("child", -1, 10**6),
        ("feature", 0, 7),
        ("roots", 1, 0),
    ],
)
def test_a_damaged_forest_is_refused(name, index, value):
    samples, classes = problem(100)
    forest = ops.Forest.from_sklearn(RandomForestClassifier(3).fit(samples, classes).estimators_)
    getattr(forest, name)[index] = value
    with pytest.raises(ValueError, match="forest"):
        ops.forest_probabilities(torch.from_numpy(samples), forest)


@pytest.mark.parametrize(
    "arrays",
    [
        # The differences of these overflow, and so all seem to rise.
        {"roots": torch.tensor([0, 2**63 - 1, -2])},
        {"feature": small_forest().feature.long() + 2**32},
        {"threshold": torch.zeros(1).expand(2**30)},
        {"mixtures": torch.zeros(1, 2**12 + 1)},
        {"mixtures": torch.tensor([[torch.nan, 0.5]])},
    ],
    ids=lambda arrays: next(iter(arrays)),
)
def test_a_forged_forest_is_refused(arrays):
    with pytest.raises(ValueError, match="forest"):
        ops.forest_probabilities(torch.zeros(2, 3), small_forest()._replace(**arrays))


def test_a_fold_is_judged_by_trees_that_never_saw_it():
    rng, folds = np.random.default_rng(0), np.arange(600) % 6
    # Only a tree that saw a fold knows its class.
    features = (folds[:, None] + 0.1 * rng.random((600, 1))).astype(np.float32)
    forest = RandomForest(num_classes=7, trees=10)
    forest.fit(features, folds, folds)
    restored = RandomForest(num_classes=7)
    restored.load_state_dict(forest.state_dict())
    rows, own = torch.from_numpy(features), torch.from_numpy(folds)

    assert_array_equal(restored(rows).argmax(dim=1), folds)
    assert_array_equal(restored(rows, own)[range(600), folds], folds == 0)
