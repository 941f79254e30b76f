"""Cameras, and which points they see where."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

# By model, the coefficients of its distortion, in the order in which OpenCV lists them.
DISTORTIONS = {
    "pinhole": ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"),
    "fisheye": ("k1", "k2", "k3", "k4", "p1", "p2", "sx", "sy"),
    "unified": ("xi", "k1", "k2", "p1", "p2"),
    "equirectangular": (),
}
CONDITIONS = (
    *("depth", "linearity", "planarity", "scattering"),
    *("viewing_angle", "distortion", "density", "occlusion"),
)


@dataclass(frozen=True, eq=False)
class Camera:
    """What took one photograph. Its x axis points right in the image, y down and z ahead.

    Attributes:
        model: `pinhole`, `fisheye` (Kannala and Brandt), `unified` (Mei and Rives), or
            `equirectangular`, which spans the whole sphere with z in the middle.
        width, height: of the photograph, in pixels.
        pose: float64 [4, 4], from the camera to the points' frame, in metres.
        intrinsics: float64 [4]: fx, fy, cx and cy in pixels, counted from the image's corner,
            so that the first pixel's centre is at 0.5. A panorama needs none.
        distortion: coefficients by name; those left out are zero.
    """

    model: str
    width: int
    height: int
    pose: NDArray[np.float64]
    intrinsics: NDArray[np.float64] = field(default_factory=lambda: np.ones(4))
    distortion: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.model not in DISTORTIONS:
            raise ValueError(f"model must be one of {', '.join(DISTORTIONS)}, not {self.model!r}")
        if unknown := sorted(self.distortion.keys() - set(DISTORTIONS[self.model])):
            raise ValueError(f"the {self.model} model has no coefficient {unknown[0]}")
        if min(self.width, self.height) < 1:
            raise ValueError("width and height must be above zero")
        if self.pose.shape != (4, 4) or self.intrinsics.shape != (4,):
            raise ValueError("pose must be [4, 4] and intrinsics [4]")
        if not np.isfinite([*self.pose.flat, *self.intrinsics, *self.distortion.values()]).all():
            raise ValueError("a camera's numbers must be finite")
        if self.intrinsics[:2].min() <= 0:
            raise ValueError("focal lengths must be above zero")

    @property
    def is_panorama(self) -> bool:
        return self.model == "equirectangular"


@dataclass(frozen=True, eq=False)
class ViewMapping:
    """Where N points lie in images. Each of the V views pairs a point with an image that sees it.

    Attributes:
        view_ptr: int64 [N + 1]. Point i has the views from `view_ptr[i]` up to `view_ptr[i + 1]`.
        image: int32 [V], rising within a point.
        conditions: float32 [V, 8], in the order of `CONDITIONS`.
        pixel_ptr: int64 [V + 1], likewise. Each view has a pixel or more.
        pixel: int32 [Q, 2], column and row.
    """

    view_ptr: NDArray[np.int64]
    image: NDArray[np.int32]
    conditions: NDArray[np.float32]
    pixel_ptr: NDArray[np.int64]
    pixel: NDArray[np.int32]

    def __post_init__(self) -> None:
        views = len(self.image)
        if not self.view_ptr[-1] == len(self.conditions) == len(self.pixel_ptr) - 1 == views:
            raise ValueError("image, conditions and pixel_ptr must each list every view")
        if self.pixel.shape != (self.pixel_ptr[-1], 2):
            raise ValueError("pixel must be [Q, 2], with Q the end of pixel_ptr")

    def __len__(self) -> int:
        return len(self.view_ptr) - 1

    @property
    def view_counts(self) -> np.ndarray:
        """[N], the images that see each point."""
        return np.diff(self.view_ptr)
