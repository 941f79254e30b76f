"""The radar ops against float64 eigh, X-Bragg without noise, and moisture under speckle."""

import numpy as np
import torch
from common import parser

from geolearn import ops
from geolearn.ops import forward, matrices

LOOKS, SOILS, INCIDENCE, WAVELENGTH = (4, 16, 49, 121, 400), 20_000, 40, 23.6
# Between HH and VV. The empirical models give no phase, yet it decides the ratio's speckle.
CORRELATION = 0.8


def against_eigh(t3: torch.Tensor) -> list[float]:
    """The largest errors of entropy, anisotropy and alpha, and the least gap of eigenvalues."""
    values, vectors = np.linalg.eigh(matrices.to_matrices(t3.double()).numpy())
    p = values.clip(0) / values.clip(0).sum(-1, keepdims=True)
    entropy = -(p * np.log(p.clip(1e-300))).sum(-1) / np.log(3)
    alpha = (p * np.degrees(np.arccos(abs(vectors[:, 0]).clip(0, 1)))).sum(-1)
    expected = entropy, (p[:, 1] - p[:, 0]) / (p[:, 1] + p[:, 0]), alpha
    return [*abs(ops.h_a_alpha(t3).numpy() - expected).max(axis=1), np.diff(p).min()]


def uniform(low: float, high: float, count: int = SOILS) -> torch.Tensor:
    return low + (high - low) * torch.rand(count, dtype=torch.float64)


def bare_soils(permittivity: torch.Tensor) -> dict[str, torch.Tensor]:
    """T3 by each model."""
    ks, moisture = uniform(0.3, 1.5), forward.topp(permittivity)
    hh, vv = forward.dubois(permittivity, ks, INCIDENCE, WAVELENGTH)
    powers = {
        "dubois": (hh, vv, vv / 100),
        "oh1992": forward.oh1992(permittivity, ks, INCIDENCE),
        "oh2004": forward.oh2004(moisture, ks, INCIDENCE),
    }
    scenes = {name: matrices.t3_from_powers(*own, CORRELATION) for name, own in powers.items()}
    return scenes | {"xbragg": forward.xbragg(permittivity, uniform(10, 80), INCIDENCE)}


def main() -> None:
    data = parser(__doc__).parse_args().data
    torch.manual_seed(0)
    for scene in ("manitoba", "flevoland"):
        files = (data / f"polsar/{scene}/T3/{name}.bin" for name in matrices.plane_names("T"))
        errors = against_eigh(torch.from_numpy(np.array([np.fromfile(f, "<f4") for f in files])))
        print("{}: H {:.1e}, A {:.1e}, alpha {:.1e} degrees; gap {:.0e}".format(scene, *errors))

    permittivity, slope, angle = (uniform(*own, 2_000_000) for own in ((4, 25), (0, 90), (30, 55)))
    slope[:100_000], slope[-100_000:] = 0, 90
    soil = ops.xbragg(forward.xbragg(permittivity, slope, angle), angle)
    error = (soil.permittivity / permittivity - 1).abs().max()
    print(f"X-Bragg: permittivity within {error:.2%}; {soil.validity.count_nonzero()} rejected")

    permittivity = uniform(6, 16)
    print("looks, then for each model: RMS error of moisture, its bias, the valid share")
    scenes = bare_soils(permittivity)
    print(" " * 5 + "".join(f"{name:>24}" for name in scenes))
    for looks in LOOKS:
        cells = []
        for name, t3 in scenes.items():
            own = [WAVELENGTH] * (name == "dubois")
            soil = getattr(ops, name)(forward.speckled(t3, looks), INCIDENCE, *own)
            errors = (soil.moisture - forward.topp(permittivity))[soil.validity == 0]
            rms, share = errors.square().mean().sqrt(), len(errors) / SOILS
            cells.append(f"{rms:11.3f}{errors.mean():+7.3f}{share:6.0%}")
        print(f"{looks:5}" + "".join(cells))


if __name__ == "__main__":
    main()
