import numpy as np
import pytest
import torch
from scipy.spatial import KDTree

from geolearn import ops


def slow_farthest(points, count):
    gaps, picked = torch.full((len(points),), torch.inf), [0]
    for _ in range(count - 1):
        gaps = gaps.minimum((points - points[picked[-1]]).square().sum(dim=1))
        gaps[picked] = -1
        picked.append(int(gaps.argmax()))
    return picked[:count]


@pytest.mark.parametrize("seed", range(4))
def test_farthest_points_are_those_of_a_plain_loop(seed):
    generator = torch.Generator().manual_seed(seed)
    sizes, counts = torch.tensor([300, 0, 1, 90, 40]), torch.tensor([100, 0, 1, 90, 0])
    # Whole numbers give exact distances, with many ties and duplicates.
    points = torch.randint(3 + 5 * seed, (int(sizes.sum()), 3), generator=generator).float()
    starts = (sizes.cumsum(0) - sizes).tolist()
    expected = [
        start + row
        for start, own, count in zip(starts, points.split(sizes.tolist()), counts, strict=True)
        for row in slow_farthest(own, count)
    ]
    assert ops.farthest_points(points, counts, sizes=sizes).tolist() == expected
    assert ops.farthest_points(points[:300], 100).tolist() == expected[:100]


@pytest.mark.parametrize(("radius", "k"), [(0.1, 4), (0.25, 40), (np.inf, 3), (np.inf, 700)])
def test_radius_search_matches_scipy_set_by_set(radius, k):
    rng = np.random.default_rng(0)
    points, queries = rng.random((600, 3)) + 6e6, rng.uniform(-0.2, 1.2, (90, 3)) + 6e6
    sets = {"sizes": torch.tensor([500, 0, 100]), "query_sizes": torch.tensor([50, 10, 30])}
    found = ops.radius_search(*map(torch.from_numpy, (points, queries)), radius, k, **sets)
    rows, distances = (own.numpy() for own in found)
    for own, asked in (np.s_[0:500], np.s_[:50]), (np.s_[500:], np.s_[60:]):
        expected, which = KDTree(points[own]).query(queries[asked], k, distance_upper_bound=radius)
        np.testing.assert_allclose(distances[asked], expected, atol=1e-6)
        np.testing.assert_array_equal(
            rows[asked], np.where(expected < np.inf, which + own.start, -1)
        )
    assert (rows[50:60] == -1).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda p: ops.farthest_points(p, 11),
        lambda p: ops.farthest_points(p, -1),
        lambda p: ops.farthest_points(p, 2, sizes=torch.tensor([4, 4])),
        lambda p: ops.farthest_points(p, 0, sizes=torch.tensor([-2, 12])),
        lambda p: ops.farthest_points(p * torch.nan, 2),
        lambda p: ops.radius_search(p, p[:, :2], 1, 2),
        lambda p: ops.radius_search(p, p, -1, 2),
        lambda p: ops.radius_search(p, p, 1, 0),
        lambda p: ops.radius_search(p, p, 1, 2, sizes=torch.tensor([5, 5])),
    ],
)
def test_wrong_arguments_are_refused(call):
    with pytest.raises(ValueError, match="must"):
        call(torch.ones(10, 3))
