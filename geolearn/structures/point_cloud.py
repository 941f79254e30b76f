"""Points in metres, with per-point attributes."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from geolearn.structures.camera import Camera, ViewMapping


@dataclass(frozen=True, eq=False)
class PointCloud:
    """Point i lies at `origin + offsets[i]`, in metres, with z up.

    Attributes:
        origin: float64 [3].
        offsets: float32 [N, 3], finite.
        attributes: arrays by name, each [N] or [N, C].
        cameras: by the path of their photograph.
        views: where the cameras, numbered in their order, see the points, once that is known.
        surroundings: for a tile with cameras, a sample of the points around, which may hide it.
    """

    origin: NDArray[np.float64]
    offsets: NDArray[np.float32]
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    cameras: dict[str, Camera] = field(default_factory=dict)
    views: ViewMapping | None = None
    surroundings: "PointCloud | None" = None

    def __post_init__(self) -> None:
        if self.origin.dtype != np.float64 or self.origin.shape != (3,):
            raise ValueError("origin must be float64 [3]")
        if self.offsets.dtype != np.float32 or self.offsets.shape[1:] != (3,):
            raise ValueError("offsets must be float32 [N, 3]")
        for name, values in self.attributes.items():
            if len(values) != len(self):
                raise ValueError(f"attribute {name!r} has {len(values)} rows, not {len(self)}")
        if self.views is not None and len(self.views) != len(self):
            raise ValueError(f"views are of {len(self.views)} points, not {len(self)}")

    def __len__(self) -> int:
        return len(self.offsets)


@dataclass(frozen=True, eq=False)
class PointTile:
    """A part of a point file, with a margin of the points around it.

    Attributes:
        cloud: the N points of the core and the margin, in the file's order.
        rows: int64 [N], each point's position in the file; -1 for one that a neighbour lent.
        core: bool [N]. Every finite point of the file is in the core of exactly one tile.
    """

    cloud: PointCloud
    rows: NDArray[np.int64]
    core: NDArray[np.bool_]

    def __post_init__(self) -> None:
        if not len(self.cloud) == len(self.rows) == len(self.core):
            raise ValueError("rows and core must have one entry per point")
