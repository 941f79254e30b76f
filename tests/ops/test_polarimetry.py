"""The diagonalisation, the speckle filter and the changes of basis."""

import itertools

import numpy as np
import pytest
import torch
from radars import by_eigh, by_jacobi, matrices_of, planes_of, soils
from scipy.stats import unitary_group

from geolearn import ops
from geolearn.ops import forward, matrices


def with_eigenvalues(values, count=3000):
    turns = unitary_group.rvs(3, count, random_state=0)
    return torch.from_numpy(planes_of((turns * values) @ turns.conj().mT)).float()


def assert_matches(t3, twin=by_eigh, anisotropy=2e-4):
    *expected, gap = twin(t3)
    errors = abs(ops.h_a_alpha(t3).numpy() - expected)
    assert errors[0].max() < 1e-5 and errors[1].max() < anisotropy
    assert (gap > 1e-5).mean() > 0.9 and errors[2][gap > 1e-5].max() < 0.01


@pytest.mark.parametrize("twin", [by_eigh, by_jacobi])
@pytest.mark.parametrize(
    "values",
    [(3, 2, 1), (1, 0.3, 0.1), (1, 1e-3, 5e-4), (1, 0.999, 0.1), (1, 0.5, 0), (1, 0.2, -0.01)],
)
def test_h_a_alpha_matches_its_twins(values, twin):
    assert_matches(with_eigenvalues(values), twin, anisotropy=5e-4)


def test_nearly_isotropic_matrices_keep_their_angle():
    assert_matches(with_eigenvalues((1.01, 1, 0.98)))


@pytest.mark.parametrize("scene", ["manitoba", "flevoland"])
def test_real_scenes_match_eigh(real_data, scene):
    folder = real_data / "polsar" / scene / "T3"
    planes = [np.fromfile(folder / f"{name}.bin", "<f4") for name in matrices.plane_names("T")]
    assert_matches(torch.from_numpy(np.array(planes)))


@pytest.mark.parametrize("scale", [1e-30, 1e-8, 1e12, 1e30])
def test_scale_and_rotation_about_the_line_of_sight_change_nothing(scale):
    t3 = soils(500)
    turns = np.zeros((500, 3, 3), complex)
    turns[:, 0, 0], turns[:, 1:, 1:] = 1, unitary_group.rvs(2, 500, random_state=1)
    turned = torch.from_numpy(scale * planes_of(turns @ matrices_of(t3) @ turns.conj().mT))
    torch.testing.assert_close(ops.h_a_alpha(turned), ops.h_a_alpha(t3), atol=2e-3, rtol=0)


@pytest.mark.parametrize(
    ("diagonal", "expected"),
    [
        ((2, 0, 0), (0, 0, 0)),
        ((0, 2, 0), (0, 0, 90)),
        ((0, 0, 2), (0, 0, 90)),
        ((5, 5, 5), (1, 0, 60)),
        ((2, 1, 1), (0.946395, 0, 45)),
        ((1, 1, 0), (0.630930, 1, 45)),
        ((0, 1, 1), (0.630930, 1, 90)),
    ],
)
def test_canonical_targets(diagonal, expected):
    t3 = torch.from_numpy(planes_of(np.diag(diagonal)))
    np.testing.assert_allclose(ops.h_a_alpha(t3), expected, atol=2e-5)


def test_a_single_look_has_no_entropy_and_its_own_angle():
    s2 = torch.randn(4, 2000, dtype=torch.complex64, generator=torch.Generator().manual_seed(0))
    t3 = matrices.t3_from_s2(s2)
    entropy, anisotropy, alpha = ops.h_a_alpha(t3)
    assert entropy.max() < 1e-5 and not anisotropy.any()
    expected = (t3[0] / matrices.span(t3)).double().sqrt().acos().rad2deg()
    np.testing.assert_allclose(alpha, expected, atol=1e-3)


@pytest.mark.parametrize("plane", range(9))
@pytest.mark.parametrize("bad", [torch.nan, torch.inf])
def test_pixels_without_data_are_nan_and_touch_no_other(plane, bad):
    t3 = soils(21)
    clean = ops.h_a_alpha(t3)
    t3[plane, 3], t3[:, 20], t3[:, 7] = bad, 0, -t3[:, 7]
    clean[:, [3, 7, 20]] = torch.nan
    torch.testing.assert_close(ops.h_a_alpha(t3), clean, rtol=0, atol=0, equal_nan=True)


def test_any_shape_and_strides():
    t3 = soils(210).reshape(9, 2, 3, 35)
    turned = ops.h_a_alpha(t3.transpose(1, 3).requires_grad_())
    torch.testing.assert_close(turned, ops.h_a_alpha(t3).transpose(1, 3))


def test_bases_follow_their_definitions():
    s2 = torch.randn(4, 50, dtype=torch.complex128, generator=torch.Generator().manual_seed(0))
    hh, hv, vh, vv = s2.numpy()
    t3, c3 = (
        torch.from_numpy(planes_of(np.einsum("in,jn->nij", k, np.conj(k))))
        for k in (np.array([hh + vv, hh - vv, hv + vh]) / 2**0.5, [hh, (hv + vh) / 2**0.5, vv])
    )
    torch.testing.assert_close(matrices.t3_from_s2(s2), t3)
    torch.testing.assert_close(matrices.t3_from_c3(c3), t3)
    torch.testing.assert_close(matrices.c3_from_t3(t3), c3)
    powers = matrices.powers_from_t3(t3)
    np.testing.assert_allclose(powers, abs(np.array([hh, vv, (hv + vh) / 2])) ** 2)
    torch.testing.assert_close(
        matrices.powers_from_t3(matrices.t3_from_powers(*powers, 0.5)), powers
    )


def test_speckle_has_the_true_mean_and_the_variance_of_its_looks():
    true = with_eigenvalues((3, 2, 1), 2)[:, :1]
    seen = forward.speckled(true.expand(9, 20_000), 4, torch.Generator().manual_seed(0))
    torch.testing.assert_close(seen.mean(1, keepdim=True), true, atol=0.03, rtol=0)
    assert seen[0].mean() ** 2 / seen[0].var() == pytest.approx(4, rel=0.05)


def lee_twin(t3, size, looks):
    radius, half = size // 2, {3: 0, 5: 0, 7: 1, 11: 2}[size]
    padded = np.pad(t3.double().numpy(), ((0, 0), *[(radius, radius)] * 2), constant_values=np.nan)
    dy, dx = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    steps = list(itertools.product((-1, 0, 1), repeat=2))
    result = np.full(t3.shape, np.nan)
    for row, column in np.argwhere(t3[0].isfinite().numpy()):
        window = padded[:, row : row + size, column : column + size]
        span = np.ma.masked_invalid(window[0] + window[5] + window[8])
        near = [
            np.maximum(abs(dy - y * (radius - half)), abs(dx - x * (radius - half)))
            for y, x in steps
        ]
        means = [span[distance <= half].mean() for distance in near]
        mean = {s: means[4] if m is np.ma.masked else m for s, m in zip(steps, means, strict=True)}
        edges = [(0, 1), (1, -1), (1, 0), (1, 1)]
        slopes = [sum(np.sign(np.dot(e, s)) * mean[s] for s in steps) for e in edges]
        y, x = edges[np.argmax(np.abs(slopes))]
        y, x = min([(y, x), (-y, -x)], key=lambda side: abs(mean[side] - mean[0, 0]))
        kept = (y * dy + x * dx >= 0) & ~np.ma.getmaskarray(span)
        v = max(span[kept].var() / span[kept].mean() ** 2, 1e-9)
        b, local = max(0, (v - 1 / looks) / (v * (1 + 1 / looks))), window[:, kept].mean(1)
        result[:, row, column] = local + b * (window[:, radius, radius] - local)
    return result


@pytest.mark.parametrize("size", [3, 5, 7, 11])
def test_refined_lee_matches_its_twin(size):
    t3 = soils(13 * 19, looks=2).reshape(9, 13, 19)
    t3[:, 4:6, 8:11] = torch.nan
    found, expected = ops.refined_lee(t3, size, 4).numpy(), lee_twin(t3, size, 4)
    # Beside a corner, two edges can tie.
    assert np.isclose(found, expected, atol=1e-6, equal_nan=True).all(axis=0).mean() > 0.98
    assert np.array_equal(np.isnan(found), np.isnan(expected))


@pytest.mark.parametrize("turned", [False, True])
def test_refined_lee_smooths_each_side_of_an_edge_alone(turned):
    true = with_eigenvalues((3, 2, 1), 2)[:, :1, None].repeat(1, 200, 40)
    true[..., 20:] *= 10
    seen = forward.speckled(true, 16, torch.Generator().manual_seed(0))
    filtered = ops.refined_lee(seen.mT, 7, 16).mT if turned else ops.refined_lee(seen, 7, 16)
    ratio = matrices.span(filtered) / matrices.span(true)
    assert (ratio.median(0).values - 1).abs().max() < 0.05
    assert ratio[:, :15].std() < (matrices.span(seen) / matrices.span(true)).std() / 3


@pytest.mark.parametrize("size", [3, 5, 7, 9, 11, 13])
def test_refined_lee_keeps_a_clean_step(size):
    step = torch.eye(3, dtype=torch.complex64).expand(30, 30, 3, 3)
    step = matrices.to_planes(step) * torch.where(torch.arange(30) < 15, 1, 10)
    torch.testing.assert_close(ops.refined_lee(step, size)[:, 10:20], step[:, 10:20])
