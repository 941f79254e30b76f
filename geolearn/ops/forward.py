"""The soil models from soil to radar, in plain torch: to simulate scenes, or to differentiate.

Arguments broadcast against each other, and the results keep their type and device. Angles are
degrees, `roughness` is ks, `moisture` is a fraction of the volume, and powers are linear.
"""

import torch
from torch import Tensor

from geolearn.ops.matrices import to_matrices, to_planes

__all__ = ["dubois", "oh1992", "oh2004", "speckled", "topp", "xbragg"]

# Some implementations have -2.35, which lowers the permittivity by 0.83 / tan(incidence).
DUBOIS_VV_CONSTANT = -2.37

Value = Tensor | float


def topp(permittivity: Tensor) -> Tensor:
    """Moisture."""
    return -0.053 + 0.0292 * permittivity - 5.5e-4 * permittivity**2 + 4.3e-6 * permittivity**3


def dubois(
    permittivity: Value,
    roughness: Value,
    incidence: Value,
    wavelength: float,
    vv_constant: float = DUBOIS_VV_CONSTANT,
) -> Tensor:
    """[2, ...]: hh and vv. The `wavelength` is in centimetres."""
    permittivity, ks, angle = _tensors(permittivity, roughness, incidence)
    sin, cos = angle.deg2rad().sin(), angle.deg2rad().cos()
    wetness = permittivity * sin / cos
    hh = 10 ** (0.028 * wetness - 2.75) * cos**1.5 / sin**5 * (ks * sin) ** 1.4
    vv = 10 ** (0.046 * wetness + vv_constant) * cos**3 / sin**3 * (ks * sin) ** 1.1
    return torch.stack([hh, vv]) * wavelength**0.7


def oh1992(permittivity: Value, roughness: Value, incidence: Value) -> Tensor:
    """[3, ...]: hh, vv and hv."""
    permittivity, ks, angle = _tensors(permittivity, roughness, incidence)
    cos = angle.deg2rad().cos()
    r = (permittivity - 1 + cos**2).sqrt()
    nadir = _fresnel(permittivity.sqrt(), 1) ** 2
    reflected = _fresnel(cos, r) ** 2 + _fresnel(permittivity * cos, r) ** 2
    root_p = 1 - (angle / 90) ** (1 / (3 * nadir)) * (-ks).exp()
    vv = 0.7 * _saturation(0.65 * ks**1.8) * cos**3 * reflected / root_p
    return torch.stack([vv * root_p**2, vv, vv * 0.23 * nadir.sqrt() * _saturation(ks)])


def oh2004(moisture: Value, roughness: Value, incidence: Value) -> Tensor:
    """[3, ...]: hh, vv and hv."""
    moisture, ks, angle = _tensors(moisture, roughness, incidence)
    hv = 0.11 * moisture**0.7 * angle.deg2rad().cos() ** 2.2 * _saturation(0.32 * ks**1.8)
    p = 1 - (angle / 90) ** (0.35 * moisture**-0.65) * (-0.4 * ks**1.4).exp()
    q = 0.095 * (0.13 + (1.5 * angle).deg2rad().sin()) ** 1.4 * _saturation(1.3 * ks**0.9)
    return torch.stack([p * hv / q, hv / q, hv])


def xbragg(permittivity: Value, slope: Value, incidence: Value) -> Tensor:
    """T3 [9, ...] of a Bragg surface whose facets are tilted by up to `slope`, 0 to 90."""
    permittivity, slope, angle = _tensors(permittivity, slope, incidence)
    sin2, cos = angle.deg2rad().sin() ** 2, angle.deg2rad().cos()
    r = (permittivity - sin2).sqrt()
    rs = _fresnel(cos, r)
    rp = (permittivity - 1) * (sin2 - permittivity * (1 + sin2)) / (permittivity * cos + r) ** 2
    # torch's sinc takes half turns.
    t12, mixed = (rs + rp) * (rs - rp) * (slope / 90).sinc(), (slope / 45).sinc()
    t22, t33 = (rs - rp) ** 2 * (1 + mixed) / 2, (rs - rp) ** 2 * (1 - mixed) / 2
    zero = torch.zeros_like(t12)
    return torch.stack([(rs + rp) ** 2, t12, zero, zero, zero, t22, zero, zero, t33])


def speckled(t3: Tensor, looks: int, generator: torch.Generator | None = None) -> Tensor:
    """[9, ...]: the mean of `looks` random looks at a surface whose true matrix is `t3`."""
    values, vectors = torch.linalg.eigh(to_matrices(t3))
    root = vectors * values.clamp(min=0).sqrt()[..., None, :]
    shape = (*root.shape[:-1], looks)
    k = root @ torch.randn(shape, dtype=root.dtype, device=root.device, generator=generator)
    return to_planes(k @ k.mH / looks)


def _tensors(*values: Value) -> tuple[Tensor, Tensor, Tensor]:
    given = [x for x in values if isinstance(x, Tensor) and x.is_floating_point()]
    like = given[0] if given else torch.empty(0)
    tensors = (torch.as_tensor(x, dtype=like.dtype, device=like.device) for x in values)
    return torch.broadcast_tensors(*tensors)


def _fresnel(a: Tensor, b: Value) -> Tensor:
    return (a - b) / (a + b)


def _saturation(x: Tensor) -> Tensor:
    return -(-x).expm1()
