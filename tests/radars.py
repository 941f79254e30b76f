"""Radar pixels for tests, and slow, obvious twins of the radar ops."""

import math

import numpy as np
import torch

from geolearn.ops import forward

UPPER = np.triu_indices(3, 1)


def soils(count, looks=32):
    """T3 [9, count] of speckled X-Bragg surfaces, at about the power of real soil."""
    generator = torch.Generator().manual_seed(0)
    wetness, slope = torch.rand(2, count, generator=generator)
    return 0.02 * forward.speckled(
        forward.xbragg(4 + 21 * wetness, 20 + 70 * slope, 40), looks, generator
    )


def assert_alike(found, expected):
    """As two builds of one op should be: rounding may tip a rare pixel over a limit."""
    assert (found.shape, found.dtype, found.device) == (
        expected.shape,
        expected.dtype,
        expected.device,
    )
    differing = ~found.isclose(expected, rtol=1e-3, atol=1e-4, equal_nan=True)
    assert differing.sum() <= differing.numel() // 2000


def matrices_of(planes):
    """complex128 [..., 3, 3] from [9, ...]."""
    p = np.asarray(planes, np.float64)
    a, b, c = p[1] + 1j * p[2], p[3] + 1j * p[4], p[6] + 1j * p[7]
    rows = [[p[0], a, b], [a.conj(), p[5], c], [b.conj(), c.conj(), p[8]]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def planes_of(m):
    a, b, c = np.moveaxis(m[..., *UPPER], -1, 0)
    d = np.moveaxis(np.diagonal(m, axis1=-2, axis2=-1).real, -1, 0)
    return np.array([d[0], a.real, a.imag, b.real, b.imag, d[1], c.real, c.imag, d[2]])


def by_eigh(planes):
    """Entropy, anisotropy, alpha and the least gap between the eigenvalues' shares."""
    values, vectors = np.linalg.eigh(matrices_of(planes))
    return _parameters(values, vectors[..., 0, :])


def by_jacobi(planes, sweeps=5):
    """The same by cyclic Jacobi rotations, as in the paper of Yin et al."""
    t = matrices_of(planes)
    identity = np.broadcast_to(np.eye(3, dtype=complex), t.shape)
    vectors = identity
    for i, j in list(zip(*UPPER, strict=True)) * sweeps:
        turn = np.arctan2(2 * abs(t[..., i, j]), (t[..., j, j] - t[..., i, i]).real) / 2
        turn = np.where(turn > np.pi / 4, turn - np.pi / 2, turn)
        rotation = identity.copy()
        rotation[..., i, i] = rotation[..., j, j] = np.cos(turn)
        rotation[..., i, j] = np.sin(turn) * np.exp(1j * np.angle(t[..., i, j]))
        rotation[..., j, i] = -rotation[..., i, j].conj()
        t, vectors = rotation.conj().mT @ t @ rotation, vectors @ rotation
    return _parameters(np.diagonal(t, axis1=-2, axis2=-1).real, vectors[..., 0, :])


def _parameters(values, first_components):
    shares = values.clip(0) / values.clip(0).sum(-1, keepdims=True)
    entropy = -(shares * np.log(shares.clip(1e-300))).sum(-1) / math.log(3)
    alpha = (shares * np.degrees(np.arccos(abs(first_components).clip(0, 1)))).sum(-1)
    p3, p2, p1 = np.moveaxis(np.sort(shares), -1, 0)
    return entropy, (p2 - p3) / (p2 + p3).clip(1e-300), alpha, np.minimum(p1 - p2, p2 - p3)
