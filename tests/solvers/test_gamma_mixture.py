import numpy as np
import pytest
from scipy import stats

from geolearn.io.points import read_points
from geolearn.solvers import GammaMixture


def figures(heights, lift=0.01):
    mixture = GammaMixture.fit(heights, border=None, lift=lift)
    return [mixture.weights[0], *mixture.shapes, *mixture.scales, -mixture.log_likelihood(heights)]


def heights_in(path):
    cloud = read_points(path)
    return cloud.origin[2] + cloud.offsets[:, 2]


def test_a_known_mixture_is_found_again():
    rng = np.random.default_rng(0)
    heights = np.concatenate([rng.gamma(2, 0.15, 30_000), rng.gamma(3, 4, 20_000)]) - 0.01
    assert figures(heights)[:5] == pytest.approx([0.6, 2, 3, 0.15, 4], rel=0.03)
    mixture = GammaMixture.fit(heights)
    some = heights[::1000].clip(min=0)
    expected = stats.gamma.logpdf(some + 0.01, mixture.shapes[:, None], 0, mixture.scales[:, None])
    np.testing.assert_allclose(mixture.log_densities(some), expected)


def test_the_fit_to_draws_gives_the_check_values():
    rng = np.random.default_rng(0)
    heights = np.concatenate([rng.gamma(0.8, 0.15, 30_000), rng.gamma(3, 4, 20_000)])
    assert figures(heights, lift=0) == pytest.approx([0.6, 0.81, 2.98, 0.149, 4.02, 1.28], rel=0.03)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("MixedConifer", [0.249, 1.03, 6.49, 0.165, 2.46, 2.769]),
        ("Megaplot", [0.257, 0.30, 11.07, 11.5, 1.51, 2.990]),
    ],
)
def test_real_stands_give_the_check_values(real_data, name, expected):
    heights = heights_in(real_data / f"forest/{name}.laz")
    assert figures(heights) == pytest.approx(expected, rel=0.012)
    guarded = GammaMixture.fit(heights)
    assert guarded.shapes[0] * guarded.scales[0] < 0.5 < guarded.shapes[1] * guarded.scales[1]


def test_ground_at_exactly_zero_does_not_take_the_low_density_for_itself():
    rng = np.random.default_rng(0)
    heights = np.concatenate([np.zeros(3000), rng.uniform(0, 0.5, 1000), rng.gamma(1, 8, 5000)])
    low, high = GammaMixture.fit(heights).log_densities(np.array([0.2, 3]))
    assert (low > high).tolist() == [True, False]


@pytest.mark.parametrize("heights", [[], [0, 0, 0], [20], [-3, 0.1], [5, 5, 9, 30]])
def test_any_heights_give_finite_densities(heights):
    mixture = GammaMixture.fit(np.array(heights, float))
    assert np.isfinite(mixture.log_densities(np.array([-1, 0, 2, 100]))).all()
