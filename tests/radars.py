"""Radar pixels and files for tests, and slow, obvious twins of the radar ops."""

import math

import numpy as np
import rasterio
import torch
from scenes import write_tif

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


NAMES = ["11", "12_real", "12_imag", "13_real", "13_imag", "22", "23_real", "23_imag", "33"]
MAP_INFO = "map info = {UTM, 1, 1, 500000, 5100000, 10, 10, 33, North, WGS-84}"


def channels(rows=20, columns=23, looks=1):
    """complex [4, looks, rows, columns]: hh, hv, vh and vv, a little like those of soil."""
    a, b, c, d = np.random.default_rng(0).normal(size=(4, looks, rows, columns, 2)) @ [1, 1j]
    return 0.1 * np.array([0.7 * a + 0.2j * b, 0.15 * c, 0.15 * c + 0.01 * d, a])


def averaged(k):
    """The planes of the mean of k k^H, for k [3, looks, rows, columns]."""
    return planes_of(np.einsum("il...,jl...->...ij", k, np.conj(k)) / len(k[0])).astype(np.float32)


def t3_of(s2):
    hh, hv, vh, vv = s2
    return averaged(np.array([hh + vv, hh - vv, hv + vh]) / 2**0.5)


def c3_of(s2):
    hh, hv, vh, vv = s2
    return averaged([hh, (hv + vh) / 2**0.5, vv])


def named(letter, planes):
    return {letter + name: plane for name, plane in zip(NAMES, planes, strict=True)}


def write_folder(
    folder,
    planes,
    *,
    header="{}.bin.hdr",
    config="full",
    suffix=".bin",
    order="<",
    offset=0,
    extra="",
):
    """`planes` by name as raw files; `header` and `config`, the PolarType, may be None."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, plane in planes.items():
        rows, columns = plane.shape
        code, kind = (6, "c8") if np.iscomplexobj(plane) else (4, "f4")
        content = bytes(offset) + np.asarray(plane).astype(order + kind).tobytes()
        (folder / f"{name}{suffix}").write_bytes(content)
        if header:
            (folder / header.format(name)).write_text(
                "ENVI\ndescription = {\nlines = a scene}\n"
                f"samples = {columns}\nlines   = {rows}\n"
                f"bands = 1\nheader offset = {offset}\ndata type = {code}\ninterleave = bsq\n"
                f"byte order = {int(order == '>')}\n{extra}\n"
            )
    if config:
        entries = ["Nrow", rows, "---", "Ncol", columns, "---", "PolarType", config]
        (folder / "config.txt").write_text("\n".join(map(str, entries)))
    return folder


def write_geotiff(path, values, names=None, **profile):
    """`values` [C, H, W], by default where `MAP_INFO` says."""
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 500000, 0, -10, 5100000)}
    return write_tif(path, values, names, **place | profile)
