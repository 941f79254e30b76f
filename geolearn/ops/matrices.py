"""Polarimetric matrices as real planes, and conversions between them, in plain torch.

A Hermitian matrix is its upper triangle row by row, each element off the diagonal as a real and
an imaginary plane. So T3 is [9, ...]:

    T11, T12 re, T12 im, T13 re, T13 im, T22, T23 re, T23 im, T33

Element ij is the mean of k_i conj(k_j), where k is (hh + vv, hh - vv, hv + vh) / sqrt(2) for T3,
and (hh, (hv + vh) / sqrt(2), vv) for C3.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import torch
from torch import Tensor

__all__ = ["c3_from_t3", "powers_from_t3", "t3_from_c3", "t3_from_powers", "t3_from_s2"]

_HALF = 0.5**0.5
# T3's k from that of C3, and from (hh, hv, vh, vv).
PAULI_OF_C3 = ((_HALF, 0, _HALF), (_HALF, 0, -_HALF), (0, 1, 0))
PAULI_OF_S2 = ((_HALF, 0, 0, _HALF), (_HALF, 0, 0, -_HALF), (0, _HALF, _HALF, 0))


def plane_names(letter: str, size: int = 3) -> list[str]:
    """As PolSARpro names the files."""
    return [
        f"{letter}{row + 1}{column + 1}{part}"
        for row, column in _triangle(size)
        for part in ([""] if row == column else ["_real", "_imag"])
    ]


def t3_from_c3(c3: Tensor) -> Tensor:
    """[9, ...] from [9, ...]."""
    return in_basis(c3, PAULI_OF_C3)


def c3_from_t3(t3: Tensor) -> Tensor:
    """[9, ...] from [9, ...]."""
    return in_basis(t3, list(zip(*PAULI_OF_C3, strict=True)))


def t3_from_s2(s2: Tensor) -> Tensor:
    """One look [9, ...] from complex [4, ...]: hh, hv, vh and vv."""
    return outer(torch.tensordot(s2.new_tensor(PAULI_OF_S2), s2, dims=1))


def t3_from_powers(hh: Tensor, vv: Tensor, hv: Tensor, correlation: float = 0.0) -> Tensor:
    """[9, ...] from linear backscatter [...], with that real `correlation` between hh and vv."""
    hh, vv, hv = torch.broadcast_tensors(hh, vv, hv)
    mean, zero = (hh + vv) / 2, torch.zeros_like(hh)
    shared = correlation * (hh * vv).sqrt() if correlation else zero
    return torch.stack(
        [mean + shared, (hh - vv) / 2, *[zero] * 3, mean - shared, zero, zero, 2 * hv]
    )


def powers_from_t3(t3: Tensor) -> Tensor:
    """Linear backscatter [3, ...]: hh, vv and hv."""
    mean = (t3[0] + t3[5]) / 2
    return torch.stack([mean + t3[1], mean - t3[1], t3[8] / 2])


def span(t3: Tensor) -> Tensor:
    return t3[0] + t3[5] + t3[8]


def has_data(t3: Tensor) -> Tensor:
    """bool [...]: where all planes are finite and there is some power."""
    return (span(t3) > 0) & t3.sum(dim=0).isfinite()


def in_basis(planes: Tensor, basis: Sequence[Sequence[float]]) -> Tensor:
    """The planes [m², ...] of U M U^T, for those [n², ...] of M and a real `basis` U [m, n]."""
    planes = planes if planes.is_floating_point() else planes.float()
    units = to_matrices(torch.eye(len(planes), dtype=torch.float64))
    change = units.new_tensor(basis)
    return torch.tensordot(to_planes(change @ units @ change.T).to(planes), planes, dims=1)


def outer(vectors: Tensor) -> Tensor:
    """The planes [n², ...] of k k^H, for complex k [n, ...]."""
    return _planes_of({(i, j): vectors[i] * vectors[j].conj() for i, j in _triangle(len(vectors))})


def to_matrices(planes: Tensor) -> Tensor:
    """Complex [..., n, n] from [n², ...]."""
    size, rest = math.isqrt(len(planes)), iter(planes)
    elements = {}
    for i, j in _triangle(size):
        real = next(rest)
        elements[i, j] = torch.complex(real, torch.zeros_like(real) if i == j else next(rest))
        elements[j, i] = elements[i, j].conj()
    return torch.stack([elements[at] for at in sorted(elements)], -1).unflatten(-1, (size, size))


def to_planes(matrices: Tensor) -> Tensor:
    """[n², ...] from Hermitian [..., n, n]."""
    return _planes_of({(i, j): matrices[..., i, j] for i, j in _triangle(matrices.shape[-1])})


def _planes_of(elements: dict[tuple[int, int], Tensor]) -> Tensor:
    return torch.stack(
        [
            part
            for (i, j), x in elements.items()
            for part in ([x.real] if i == j else [x.real, x.imag])
        ]
    )


def _triangle(size: int) -> list[tuple[int, ...]]:
    return list(combinations_with_replacement(range(size), 2))
