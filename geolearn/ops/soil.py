"""Permittivity, moisture and roughness of bare soil from polarimetric radar.

Each inversion takes:
    t3: [9, ...], linear power, in the planes of `geolearn.ops.matrices`.
    incidence: degrees; a number, or a tensor that broadcasts over the pixels.
    device: where to work, if not where `t3` is. The result comes back.
    limits: fields of `Domain` that replace the model's own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from geolearn.ops import _bragg_table
from geolearn.ops._arguments import require_planes
from geolearn.ops._kernels import Field, empty, floats_on, launch, working_device
from geolearn.ops._library import register
from geolearn.ops._transfers import Device, run_on
from geolearn.ops.forward import DUBOIS_VV_CONSTANT

# Centimetres. Beyond these, the unit is likely another.
WAVELENGTHS = (1, 100)
# The first reason that applies is given, and no data comes before all.
VALIDITY_NAMES = {
    0: "valid",
    1: "incidence unknown or outside the model's range",
    2: "vegetation: HV too strong against VV",
    3: "HH above VV",
    4: "no bare soil gives these values",
    5: "too smooth",
    6: "too rough",
    7: "too dry",
    8: "too wet",
    255: "no data",
}


class Soil(NamedTuple):
    """float32 maps, with NaN wherever `validity` is not 0.

    Attributes:
        permittivity: real and relative.
        moisture: a fraction of the volume.
        roughness: ks, the RMS height times 2 pi over the wavelength.
        validity: uint8, a key of `VALIDITY_NAMES`.
    """

    permittivity: Tensor
    moisture: Tensor
    roughness: Tensor
    validity: Tensor


@dataclass(frozen=True)
class Domain:
    """Where a model holds.

    Attributes:
        valid_incidence, valid_moisture, valid_roughness: the least and the most.
        max_cross_ratio: HV over VV in decibels, above which a pixel is taken for vegetation.
        hh_below_vv: whether HH above VV rejects a pixel.
    """

    valid_incidence: Sequence[float]
    valid_moisture: Sequence[float]
    valid_roughness: Sequence[float]
    max_cross_ratio: float | None = None
    hh_below_vv: bool = False

    def __post_init__(self) -> None:
        for name in ("valid_incidence", "valid_moisture", "valid_roughness"):
            pair = getattr(self, name)
            if len(pair) != 2 or not pair[0] < pair[1]:
                raise ValueError(f"{name} must be a least and a most, not {list(pair)}")
        if not 0 < self.valid_incidence[0] < self.valid_incidence[1] < 90:
            raise ValueError("valid_incidence must lie between 0 and 90 degrees")
        if self.max_cross_ratio is not None and not abs(self.max_cross_ratio) <= 100:
            raise ValueError(f"max_cross_ratio must be decibels, not {self.max_cross_ratio}")

    def numbers(self) -> list[float]:
        """As the kernel's struct has them."""
        cross = math.inf if self.max_cross_ratio is None else 10 ** (self.max_cross_ratio / 10)
        ranges = *self.valid_incidence, *self.valid_moisture, *self.valid_roughness
        return [*map(float, ranges), cross, 1.0 if self.hh_below_vv else math.inf]


DOMAINS = {
    "dubois": Domain((30, 89), (0, 0.35), (0, 2.5), max_cross_ratio=-11),
    # Both of Oh's models have a solution only where HH is below VV.
    "oh1992": Domain((10, 70), (0.09, 0.31), (0.1, 6), hh_below_vv=True),
    "oh2004": Domain((10, 70), (0.01, 0.4), (0, 3.5), hh_below_vv=True),
    # Permittivities of 2 to 44.
    "xbragg": Domain((10, 70), (0.0032, 0.5333), (0, 1)),
}


def dubois(
    t3: Tensor,
    incidence: float | Tensor,
    wavelength: float,
    *,
    vv_constant: float = DUBOIS_VV_CONSTANT,
    device: Device = None,
    **limits: Any,
) -> Soil:
    """From calibrated HH and VV, and the `wavelength` in centimetres (Dubois et al., 1995)."""
    return _invert("dubois", t3, incidence, device, limits, wavelength, vv_constant)


def oh1992(t3: Tensor, incidence: float | Tensor, *, device: Device = None, **limits: Any) -> Soil:
    """From the ratios of HH and HV to VV, at any scale (Oh, Sarabandi and Ulaby, 1992)."""
    return _invert("oh1992", t3, incidence, device, limits)


def oh2004(t3: Tensor, incidence: float | Tensor, *, device: Device = None, **limits: Any) -> Soil:
    """From those ratios and calibrated HV (Oh, 2004)."""
    return _invert("oh2004", t3, incidence, device, limits)


def xbragg(t3: Tensor, incidence: float | Tensor, *, device: Device = None, **limits: Any) -> Soil:
    """From entropy and alpha, at any scale (Hajnsek et al., 2003). Roughness is 1 - anisotropy."""
    return _invert("xbragg", t3, incidence, device, limits)


def topp(permittivity: Tensor) -> Tensor:
    """Moisture as a fraction of the volume, float32 (Topp, Davis and Annan, 1980)."""
    return torch.ops.geolearn.topp(permittivity)


def _invert(
    model: str,
    t3: Tensor,
    incidence: float | Tensor,
    device: Device,
    limits: dict[str, Any],
    *constants: float,
) -> Soil:
    require_planes(t3)
    op, domain = getattr(torch.ops.geolearn, model), replace(DOMAINS[model], **limits).numbers()
    angles = _for_each_pixel(torch.as_tensor(incidence), t3)
    maps, validity = run_on(device, lambda *parts: op(*parts, domain, *constants), t3, angles)
    return Soil(maps[0], maps[1], maps[2], validity)


def _for_each_pixel(incidence: Tensor, t3: Tensor) -> Tensor:
    """One number stays one."""
    try:
        return incidence.expand(t3.shape[1:]) if incidence.ndim else incidence
    except RuntimeError:
        raise ValueError(
            f"incidence must broadcast to {list(t3.shape[1:])}, not be {list(incidence.shape)}"
        ) from None


def _dubois_fields(device: torch.device, wavelength: float, vv_constant: float) -> Sequence[Field]:
    if not WAVELENGTHS[0] <= wavelength <= WAVELENGTHS[1]:
        raise ValueError(f"wavelength must be centimetres, within {WAVELENGTHS}, not {wavelength}")
    return wavelength, vv_constant


def _xbragg_fields(device: torch.device) -> Sequence[Field]:
    return _bragg_table.bragg_table(device), float(_bragg_table.SIDE), _bragg_table.MOST_ALPHA


def _inversion(
    model: str,
    fields: Callable[..., Sequence[Field]],
    t3: Tensor,
    incidence: Tensor,
    domain: list[float],
    *constants: float,
) -> tuple[Tensor, Tensor]:
    require_planes(t3)
    planes = floats_on(working_device(t3), t3)
    device, pixels = planes.device, t3[0].numel()
    own = fields(device, *constants)
    angles: Sequence[Field] = (
        (floats_on(device, _for_each_pixel(incidence, t3)), 0.0)
        if incidence.ndim
        else (0, float(incidence.detach()))
    )
    if len(domain) != 8:
        raise ValueError("domain must be the eight numbers of a Domain")
    maps, validity = empty((3, *t3.shape[1:]), device), empty(t3.shape[1:], device, torch.uint8)
    launch("soil", model, pixels, *own, planes, maps, validity, pixels, *angles, *domain)
    return maps.to(t3.device), validity.to(t3.device)


def _inversion_shapes(t3: Tensor, *_: Any) -> tuple[Tensor, Tensor]:
    maps = t3.new_empty((3, *t3.shape[1:]), dtype=torch.float32)
    return maps, t3.new_empty(t3.shape[1:], dtype=torch.uint8)


def _topp(permittivity: Tensor) -> Tensor:
    values = floats_on(working_device(permittivity), permittivity)
    moisture = empty(values.shape, values.device)
    launch("soil", "topp", values.numel(), values, moisture)
    return moisture.to(permittivity.device)


def _register(
    model: str, constants: str = "", fields: Callable[..., Sequence[Field]] = lambda _: ()
) -> None:
    """`fields` gives those of the model's own struct, from the device and the op's `constants`."""
    register(
        f"{model}(Tensor t3, Tensor incidence, float[] domain{constants}) -> (Tensor, Tensor)",
        partial(_inversion, model, fields),
        _inversion_shapes,
        numbers=["incidence"],
    )


_register("dubois", ", float wavelength, float vv_constant", _dubois_fields)
_register("oh1992")
_register("oh2004")
_register("xbragg", fields=_xbragg_fields)
register(
    "topp(Tensor permittivity) -> Tensor",
    _topp,
    lambda permittivity: permittivity.new_empty(permittivity.shape, dtype=torch.float32),
    numbers=["permittivity"],
)
