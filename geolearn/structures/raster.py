"""Grids of pixels, images and series of them, and their labels."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Grid:
    """Where pixels lie.

    Attributes:
        transform: (a, b, c, d, e, f). A pixel's first corner is at x = a column + b row + c,
            y = d column + e row + f.
        crs: as WKT; None if unknown.
    """

    transform: tuple[float, ...]
    height: int
    width: int
    crs: str | None = None

    def __post_init__(self) -> None:
        if len(self.transform) != 6 or min(self.height, self.width) < 1:
            raise ValueError("a grid needs a transform of six numbers, and at least one pixel")

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width


@dataclass(frozen=True, eq=False)
class Raster:
    """One image, or a block of it.

    Attributes:
        bands: float32 [H, W] by name, with NaN where there is no value.
        derived: those among them that steps added, each with the name of its group. One that
            stands alone has its own.
    """

    bands: dict[str, np.ndarray]
    derived: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        kinds = {(plane.dtype, plane.shape) for plane in self.bands.values()}
        if len(kinds) != 1 or any(dtype != np.float32 or len(shape) != 2 for dtype, shape in kinds):
            raise ValueError("bands must be float32 [rows, columns], all of one shape")


@dataclass(frozen=True, eq=False)
class ImageSeries:
    """Images of one place.

    Attributes:
        values: [T, H, W, C]; float32 with NaN where missing, or whole numbers without gaps.
        dates: datetime64[D] [T], rising.
        bands: text [C].
    """

    values: np.ndarray
    dates: np.ndarray
    bands: np.ndarray

    def __post_init__(self) -> None:
        shape = self.values.shape
        if len(shape) != 4 or (shape[0], shape[3]) != (len(self.dates), len(self.bands)):
            raise ValueError("values must be [dates, rows, columns, bands]")
        if self.dates.dtype != "datetime64[D]":
            raise ValueError("dates must be datetime64[D]")


@dataclass  # Not frozen, or Lightning would refuse a batch that holds one.
class Window:
    """One of the overlapping parts in which a scene is seen.

    Attributes:
        scene: tells the scenes of a data set apart.
        row, column, height, width: the pixels that the window speaks for.
        cell_height, cell_width: the part of those, at the top left, that no later window covers.
        lead_rows, lead_columns: read above and to the left as context, at a scene's far edges.
        overlap: pixels that it shares with each neighbour.
    """

    scene: str
    row: int
    column: int
    height: int
    width: int
    cell_height: int
    cell_width: int
    lead_rows: int = 0
    lead_columns: int = 0
    overlap: int = 0

    def __post_init__(self) -> None:
        if not (0 < self.cell_height <= self.height and 0 < self.cell_width <= self.width):
            raise ValueError("a window's cell must lie in it")


@dataclass(frozen=True, eq=False)
class PixelLabels:
    """What one split knows of some pixels. The arrays but `codes` are [H, W].

    Attributes:
        codes: text [K], the user's labels.
        labels: int32, an index into `codes`, or -1 for none.
        parcels: int64, the number of each pixel's parcel in its scene, or 0 for none.
        surveyed: bool, where a pixel without a parcel is known to have none.
        shared: bool, where another split has a label too.
    """

    codes: np.ndarray
    labels: np.ndarray
    parcels: np.ndarray
    surveyed: np.ndarray
    shared: np.ndarray

    def __post_init__(self) -> None:
        if {a.shape for a in (self.parcels, self.surveyed, self.shared)} != {self.labels.shape}:
            raise ValueError("labels, parcels, surveyed and shared must have one shape")


@dataclass(frozen=True, eq=False)
class RasterTile:
    """The context of a piece of a scene. The `labels` cover all that was read."""

    window: Window
    labels: PixelLabels | None = None
