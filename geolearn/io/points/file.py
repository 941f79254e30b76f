"""What the readers of all point formats have in common."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from pyproj import CRS

from geolearn.errors import UserError
from geolearn.io.crs import METRES_PER_UNIT, parse_crs, read_prj
from geolearn.io.points.names import LABELS, find_axes

log = logging.getLogger(__name__)

CHUNK_POINTS = 250_000
# Values by field name, each [N] or [N, C].
Columns = dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What files may leave unsaid. What a file does say comes first.

    Attributes:
        crs: for files that declare none.
        unit: of the coordinates, for files with no CRS.
        ignore_file_crs: treat every file as if it declared no CRS.
        columns: names for the columns of text files whose header does not name x, y and z.
        label_field: the field with the labels, where it has no usual name.
        as_stored: attributes are fields by their exact names, and keep their NaN.
        in_metres: the coordinates are known to be, so nothing is guessed or said of them.
    """

    crs: str | None = None
    unit: str | None = None
    ignore_file_crs: bool = False
    columns: tuple[str, ...] | None = None
    label_field: str | None = None
    as_stored: bool = False
    in_metres: bool = False

    def __post_init__(self) -> None:
        if self.crs is not None and parse_crs(self.crs) is None:
            raise ValueError(f"crs must be a code such as EPSG:2154, or WKT, not {self.crs!r}")
        if self.unit is not None and self.unit not in METRES_PER_UNIT:
            raise ValueError(f"unit must be one of {', '.join(METRES_PER_UNIT)}, not {self.unit!r}")
        if self.crs and self.unit:
            raise ValueError("a crs has a unit of its own, so one of crs and unit must be null")
        if self.columns is not None and not find_axes(self.columns):
            raise ValueError(f"columns must include x, y and z, not only {list(self.columns)}")


class PointFile(ABC):
    """A file whose header has been read. Points are read in chunks, as stored."""

    count: int
    names: list[str]

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.options = options

    @abstractmethod
    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        """The named fields of all points, in order. Refuses a file that ends early."""

    @abstractmethod
    def dtypes(self) -> dict[str, np.dtype]:
        """For each field, a type that holds its values in every chunk."""

    def label_places(self) -> list[str]:
        """Names for the field that a prediction replaces. If none is there, the first is added."""
        return [*filter(None, [self.options.label_field]), *LABELS]

    def header_crs(self) -> CRS | None:
        return None

    @cached_property
    def declared_crs(self) -> CRS | None:
        if self.options.ignore_file_crs:
            if crs := self.header_crs():
                log.warning(
                    "%s declares %s, but data.ignore_file_crs is true.", self.path, crs.name
                )
            return None
        return self.header_crs() or read_prj(self.path)

    @property
    def crs(self) -> CRS | None:
        return self.declared_crs or (parse_crs(self.options.crs) if self.options.crs else None)

    @cached_property
    def axes(self) -> list[str]:
        """The names of the fields x, y and z."""
        if axes := find_axes(self.names):
            if [axis.lower() for axis in axes] != list("xyz"):
                log.info("%s: taking %s for x, y and z.", self.path, ", ".join(axes))
            return axes
        raise UserError(
            f"{self.path} has no fields x, y and z, only: {', '.join(self.names)}. "
            "Export it with its coordinates."
        )

    def coordinates(self, chunk: Columns) -> np.ndarray:
        """float64 [N, 3], in the file's own units."""
        return np.stack([chunk[axis] for axis in self.axes], axis=1, dtype=np.float64)


def column_types(chunk: Columns) -> dict[str, np.dtype]:
    return {name: np.dtype((values.dtype, values.shape[1:])) for name, values in chunk.items()}


def damaged(path: Path, cause: str) -> UserError:
    return UserError(f"{path} is truncated or damaged: {cause}. Copy or export it again.")


def too_short(path: Path, declared: int) -> UserError:
    return damaged(path, f"it is too short for the {declared:,} points it declares")


def holds_more(path: Path, declared: int) -> UserError:
    return damaged(path, f"it holds more than the {declared:,} points that it declares")


def other_labels(path: Path, points: int, labels_path: Path, labels: int) -> UserError:
    return UserError(
        f"{path} has {points:,} points, but {labels_path} has {labels:,} labels. "
        "Give the labels that belong to it."
    )


def ends_early(path: Path, found: int, declared: int) -> UserError:
    return damaged(path, f"it holds {found:,} of the {declared:,} points that it declares")
