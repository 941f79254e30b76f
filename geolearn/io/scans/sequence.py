"""A folder of scans with their labels, whatever the columns."""

import re
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from geolearn.errors import UserError
from geolearn.io.cameras.kitti import KittiRig
from geolearn.io.paths import reading
from geolearn.io.scans.folders import SCANS, visible
from geolearn.structures import Scan

# Seconds. Spinning LiDARs turn 5 to 20 times a second.
LONGEST_PERIOD = 2.0
# Fewer may all be dark, or of one time, by chance.
ENOUGH_POINTS = 100
# Metres. Half of a scan's points lie within 10 or 20.
_LARGEST_MEDIAN_RANGE = 200.0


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
        self._rigs: dict[tuple[int, ...], KittiRig] = {}

    def __len__(self) -> int:
        return len(self.scans)

    @cached_property
    def named_numbers(self) -> list[int] | None:
        """The numbers that the scans' names end in, if they count rotations and are no times."""
        parts = [re.fullmatch(r"(.*?)([0-9]{1,16})", path.stem) for path in self.scans]
        numbers = [int(own[2]) for own in parts if own]
        one_series = len({own and own[1] for own in parts}) == 1 and "." not in self.scans[0].stem
        counted = one_series and len(set(numbers)) == len(self) and numbers[-1] < 10**6
        return numbers if counted else None

    @cached_property
    def numbers(self) -> list[int]:
        """Each scan's rotation. Only numbered names tell of missing scans."""
        return self.named_numbers or list(range(len(self)))

    @cached_property
    def labelled(self) -> list[int]:
        """The scans that have points with labels."""
        return [n for n, path in enumerate(self.label_files) if path and self.sizes[n]]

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

    def rig(self, numbers: tuple[int, ...]) -> KittiRig:
        """The cameras of the folders `image_<number>`."""
        if numbers not in self._rigs:
            self._rigs[numbers] = KittiRig(self.folder, numbers)
        return self._rigs[numbers]

    @abstractmethod
    def read(self, index: int) -> tuple[Scan, np.ndarray]:
        """A scan with its intensities as stored, and which rows of its file it holds, as bools."""

    def _rows(self, index: int) -> np.ndarray:
        return _read(self.scans[index], "<f4").reshape(-1, len(self.columns))

    def _require_sensor_frame(self, points: np.ndarray, index: int) -> None:
        ranges = np.abs(points[::10, :3]).max(axis=1)
        ranges = ranges[ranges > 0]
        if (
            len(points) >= ENOUGH_POINTS
            and len(ranges)
            and np.median(ranges) > _LARGEST_MEDIAN_RANGE
        ):
            raise UserError(
                f"The points of {self.scans[index]} lie {np.median(ranges):,.0f} from the sensor. "
                "Give them in metres, in the sensor's own frame."
            )

    def _count_points(self, path: Path) -> int:
        count, rest = divmod(_size(path), 4 * len(self.columns))
        if rest:
            raise UserError(
                f"{path} is cut short, or is not rows of {len(self.columns)} float32 values "
                f"({', '.join(self.columns)}). Copy it again, or check the layout: "
                "data=semantic_kitti has 4 values a point, and data=helixnet 9."
            )
        return count


def _size(path: Path) -> int:
    with reading(path):
        return path.stat().st_size


def _read(path: Path, dtype: str) -> np.ndarray:
    with reading(path):
        return np.fromfile(path, dtype)
