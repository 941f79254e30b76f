"""The soil models as steps."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import torch

from geolearn import ops
from geolearn.ops.forward import DUBOIS_VV_CONSTANT
from geolearn.ops.soil import DOMAINS, WAVELENGTHS, Domain, Soil
from geolearn.solvers.radar.step import Needs, RadarStep
from geolearn.structures import RadarScene

# Centimetres, of the usual sensors in each band.
_BANDS = {"P": 69.0, "L": 23.6, "S": 9.4, "C": 5.55, "X": 3.1}


@dataclass(frozen=True, kw_only=True)
class SoilModel(RadarStep):
    """Adds the maps of `geolearn.ops.soil.Soil`.

    Attributes:
        incidence: degrees: one number, or those of the first and the last column. None, or the
            path of a raster that a reader has loaded, takes the scene's own.
        valid_incidence, valid_moisture, valid_roughness: the least and the most that are
            accepted. None keeps the model's own range.
        max_cross_ratio: HV over VV in decibels, above which a pixel is taken for vegetation.
        device: where to work.
    """

    outputs = Soil._fields

    incidence: float | list[float] | str | None = None
    valid_incidence: list[float] | None = None
    valid_moisture: list[float] | None = None
    valid_roughness: list[float] | None = None
    max_cross_ratio: float | None = None
    device: str = "cpu"

    def __post_init__(self) -> None:
        if self.incidence is not None and not isinstance(self.incidence, str):
            angles = np.atleast_1d(self.incidence)
            if (
                len(angles) != 1 + np.ndim(self.incidence)
                or not ((angles > 0) & (angles < 90)).all()
            ):
                raise ValueError(
                    "incidence must be degrees between 0 and 90: one number, a pair [near,far] "
                    f"or a raster, not {self.incidence}"
                )
            if looks_like_radians(angles):
                degrees = " to ".join(f"{angle:.1f}" for angle in np.degrees(angles))
                raise ValueError(
                    f"incidence {self.incidence} looks like radians. Give degrees: {degrees}"
                )
        if self.domain.valid_moisture[1] > 2:
            raise ValueError("valid_moisture must be fractions, not percent")

    @property
    @abstractmethod
    def model(self) -> str:
        """The op's name."""

    @property
    def domain(self) -> Domain:
        """The model's own, with the settings' changes."""
        own = asdict(DOMAINS[self.model])
        ranges = {name: value for name in own if (value := getattr(self, name, None)) is not None}
        changes: dict[str, Any] = ranges | {"max_cross_ratio": self.max_cross_ratio}
        return replace(DOMAINS[self.model], **changes)

    def solve(self, scene: RadarScene) -> RadarScene:
        t3, incidence = torch.from_numpy(scene.t3), torch.tensor(self._angles(scene))
        soil = self._op()(t3, incidence, device=self.device, **asdict(self.domain))
        return self.with_maps(scene, soil)

    def _op(self) -> Callable[..., Soil]:
        return getattr(ops, self.model)

    def _angles(self, scene: RadarScene) -> Any:
        if self.incidence is None or isinstance(self.incidence, str):
            if scene.incidence is None:
                raise ValueError("the scene has no incidence, so give the step one in degrees")
            return scene.incidence
        if np.ndim(self.incidence):
            return np.interp(scene.across, (0, 1), self.incidence)
        return self.incidence


@dataclass(frozen=True, kw_only=True)
class Dubois(SoilModel):
    """From calibrated HH and VV (Dubois, van Zyl and Engman, 1995).

    Attributes:
        wavelength: centimetres, or a band: P, L, S, C or X.
        vv_constant: the power of ten in front of the VV equation.
        hh_below_vv: whether HH above VV rejects a pixel, as it does some dry or rough soils.
    """

    model = "dubois"
    needs = Needs(calibrated=True)

    wavelength: float | str | None = None
    vv_constant: float = DUBOIS_VV_CONSTANT
    max_cross_ratio: float | None = DOMAINS["dubois"].max_cross_ratio
    hh_below_vv: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not WAVELENGTHS[0] <= self._centimetres <= WAVELENGTHS[1]:
            given = "not set" if self.wavelength is None else self.wavelength
            raise ValueError(
                f"wavelength is {given}. Set solver.wavelength to the radar's, in centimetres, "
                f"or to its band: {', '.join(_BANDS)}"
            )
        if not -3 < self.vv_constant < -2:
            raise ValueError(f"vv_constant must be near -2.37, not {self.vv_constant}")

    @property
    def _centimetres(self) -> float:
        given = self.wavelength or math.nan
        return _BANDS.get(given.upper(), math.nan) if isinstance(given, str) else given

    def _op(self) -> Callable[..., Soil]:
        return partial(ops.dubois, wavelength=self._centimetres, vv_constant=self.vv_constant)


@dataclass(frozen=True, kw_only=True)
class Oh(SoilModel):
    """From the ratios of HH and HV to VV. The model of the `year` 2004 also takes calibrated HV."""

    year: Literal[1992, 2004] = 1992

    @property
    def model(self) -> str:
        return f"oh{self.year}"

    @property
    def title(self) -> str:
        return f"Oh {self.year}"

    @property
    def needs(self) -> Needs:
        return Needs("powers", calibrated=self.year == 2004)


@dataclass(frozen=True, kw_only=True)
class XBragg(SoilModel):
    """From entropy and alpha (Hajnsek, Pottier and Cloude, 2003)."""

    model = "xbragg"
    title = "X-Bragg"
    needs = Needs("matrix")


def looks_like_radians(angles: np.ndarray) -> bool:
    """No radar images the ground within two degrees of nadir alone."""
    return bool(np.quantile(angles, 0.99) <= 2)
