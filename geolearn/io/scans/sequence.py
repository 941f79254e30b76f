"""A folder of scans with their labels, whatever the columns."""

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from geolearn.errors import UserError
from geolearn.io.scans.folders import SCANS, visible
from geolearn.structures import Scan

USUAL_PERIOD = 0.1
# No spinning LiDAR sees this far, in metres: such a value is a marker or damage.
FARTHEST = 1e4


class ScanSequence(ABC):
    """The scans of `folder` in the order of time. Opening checks their sizes and reads none."""

    # The float32 values of a point, in words.
    columns: ClassVar[tuple[str, ...]]
    label_type: ClassVar[str]
    label_suffix: ClassVar[str]

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.scans = [path for path in visible(folder / SCANS) if path.suffix.lower() == ".bin"]
        if not self.scans:
            raise UserError(f"{folder / SCANS} holds no scan. Add its .bin files.")
        self.sizes = [self._count_points(path) for path in self.scans]

    def __len__(self) -> int:
        return len(self.scans)

    @cached_property
    def numbers(self) -> list[int]:
        """Each scan's rotation. Numbered names tell of missing scans; timestamps do not."""
        stems = [path.stem for path in self.scans]
        if all(stem.isdecimal() and len(stem) < 16 for stem in stems):
            numbers = [int(stem) for stem in stems]
            if len(set(numbers)) == len(numbers) and numbers[-1] < 10**6:
                return numbers
        return list(range(len(self)))

    @cached_property
    def label_files(self) -> list[Path | None]:
        """For each scan, the file of its labels. Refuses one of another length."""
        found = [p for p in visible(self.folder / "labels") if p.suffix == self.label_suffix]
        by_name = {path.stem: path for path in found}
        files = [by_name.get(scan.stem) for scan in self.scans]
        if not any(files) and len(found) == len(self):
            files = list(found)
        width = np.dtype(self.label_type).itemsize
        for scan, size, path in zip(self.scans, self.sizes, files, strict=True):
            if path and (length := _size(path)) != size * width:
                raise UserError(
                    f"{path} holds {length / width:,.10g} labels, but {scan} has {size:,} points. "
                    "Give the labels of that scan, or remove the file."
                )
        return files

    def codes(self, index: int) -> np.ndarray | None:
        """The class code of each row of a scan, without any instance number."""
        path = self.label_files[index]
        return None if path is None else _read(path, self.label_type).astype(np.uint16)

    def has_pose(self, index: int) -> bool:
        return True

    @abstractmethod
    def read(self, index: int) -> tuple[Scan, np.ndarray]:
        """A scan with its intensities as stored, and which rows of its file it holds, as bools."""

    def _rows(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """float32 [N, columns], and whether each row is finite."""
        rows = _read(self.scans[index], "<f4").reshape(-1, len(self.columns))
        finite = np.isfinite(rows)
        return rows, np.ones(len(rows), bool) if finite.all() else finite.all(axis=1)

    def _count_points(self, path: Path) -> int:
        count, rest = divmod(_size(path), 4 * len(self.columns))
        if rest:
            raise UserError(
                f"{path} is cut short, or is not rows of {len(self.columns)} float32 values "
                f"({', '.join(self.columns)}). Copy it again, or convert it."
            )
        return count


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check its access.") from error


def _read(path: Path, dtype: str) -> np.ndarray:
    try:
        return np.fromfile(path, dtype)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check its access.") from error
