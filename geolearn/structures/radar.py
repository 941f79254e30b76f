"""Polarimetric radar images."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class RadarScene:
    """A polarimetric image, or a block of one, and the maps derived from it so far.

    Attributes:
        t3: float32 [9, H, W], the planes of `geolearn.ops.matrices`; NaN where there is no data.
        looks: how many were averaged in each pixel; None if unknown.
        incidence: [H, W] in degrees, if it is known for each pixel.
        swath: [W], from 0 at the whole image's first column to 1 at its last. None if this is it.
        maps: [H, W] each, by name.
    """

    t3: np.ndarray
    looks: float | None = None
    incidence: np.ndarray | None = None
    swath: np.ndarray | None = None
    maps: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.t3.dtype != np.float32 or self.t3.ndim != 3 or len(self.t3) != 9:
            raise ValueError("t3 must be float32 [9, rows, columns]")
        planes = (plane for plane in (self.incidence, *self.maps.values()) if plane is not None)
        if any(plane.shape != self.t3.shape[1:] for plane in planes):
            raise ValueError("incidence and maps must be [rows, columns]")
        if self.swath is not None and self.swath.shape != self.t3.shape[2:]:
            raise ValueError("swath must have a value for each column")

    @property
    def across(self) -> np.ndarray:
        """`swath`, also where this is the whole image."""
        return np.linspace(0, 1, self.t3.shape[2]) if self.swath is None else self.swath
