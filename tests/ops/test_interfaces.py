import numpy as np
import pytest
import torch

from geolearn import ops


def features(source, target, **settings):
    points = torch.from_numpy(np.concatenate([source, target]))
    sizes, both = torch.tensor([len(source), len(target)]), torch.tensor([[0, 1], [1, 0]])
    return [own.numpy() for own in ops.interface_features(points, sizes, both, **settings)]


def slowly(source, target, margin, share, min_points):
    a, b = source.mean(0), target.mean(0)
    for _ in range(3):
        a = source[np.linalg.norm(source - b, axis=1).argmin()]
        b = target[np.linalg.norm(target - a, axis=1).argmin()]
    low, high = np.sort(
        [np.maximum(source.min(0), target.min(0)), np.minimum(source.max(0), target.max(0))], axis=0
    )
    sides = []
    for points, own, other in ((source, a, b), (target, b, a)):
        inside = ((points >= low - margin) & (points <= high + margin)).all(1)
        before = (points - own) @ (other - own) <= margin * np.linalg.norm(other - own)
        kept = points[(inside & before) | (points == own).all(1)]
        sides.append(kept[np.linalg.norm(kept - other, axis=1).argsort()])
    count = min(min(len(own), max(int(share * len(own)), min_points)) for own in sides)
    sides = [own[:count] for own in sides]
    axes = [np.linalg.svd(own - own.mean(0))[2][0] for own in sides]
    axes[1] *= np.sign(axes[0] @ axes[1])
    first, second = (own[(own @ axis).argsort()] for own, axis in zip(sides, axes, strict=True))
    offsets = second - first
    along = offsets.mean(0) / np.linalg.norm(offsets.mean(0))
    level = np.cross([0, 0, 1], along) / np.linalg.norm(along[:2])
    spread = (offsets @ np.transpose([along, level, np.cross(along, level)])).std(0).clip(max=2)
    length = np.linalg.norm(offsets, axis=1).mean() ** 0.5
    return np.r_[offsets.mean(0), spread, length], np.linalg.norm(a - b)


@pytest.mark.parametrize("seed", range(20))
def test_against_a_slow_twin(seed):
    rng = np.random.default_rng(seed)
    source, target = (
        rng.normal(rng.normal(size=3), rng.uniform(0.1, 3, 3), (rng.integers(1, 200), 3))
        for _ in range(2)
    )
    settings = {"margin": 0.5, "share": 0.3, "min_points": 5}
    values, gaps = features(source, target, **settings)
    expected, gap = slowly(source, target, **settings)
    np.testing.assert_allclose(values[0], expected, atol=1e-4)
    assert gaps[0] == pytest.approx(gap, abs=1e-5)


def test_parallel_lines_are_paired_straight_across():
    line = np.outer(np.arange(30.0), [1, 0, 0])
    values, gaps = features(line, line[::-1] + np.array([0, 0, 4]), margin=0.1, min_points=30)
    np.testing.assert_allclose(values, [[0, 0, 4, 0, 0, 0, 2], [0, 0, -4, 0, 0, 0, 2]], atol=1e-6)
    assert gaps.tolist() == [4, 4]


def test_coincident_points_give_zeros():
    values, gaps = features(np.ones((5, 3)), np.ones((1, 3)), margin=0)
    assert not values.any() and not gaps.any()
