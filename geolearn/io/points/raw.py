"""Scans that are bare rows of float32, as KITTI and nuScenes store them. They are only read."""

from pathlib import Path

import numpy as np

from geolearn.io.points.file import ReadOptions, damaged
from geolearn.io.points.records import RecordFile
from geolearn.io.scans.folders import SCANS


def raw_columns(path: Path) -> list[str]:
    """Nothing in such a file tells its columns, but its name does. Empty for any other file."""
    if path.name.lower().endswith(".pcd.bin"):
        return ["x", "y", "z", "intensity", "ring"]
    is_scan = path.suffix.lower() == ".bin" and path.absolute().parent.name == SCANS
    return ["x", "y", "z", "intensity"] if is_scan else []


class RawFile(RecordFile):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self.names = raw_columns(path)
        self.record = np.dtype([(name, "<f4") for name in self.names])
        self.start, self.is_text, self.comments = 0, False, []
        self.count, rest = divmod(path.stat().st_size, self.record.itemsize)
        if rest:
            raise damaged(path, f"it is not rows of {len(self.names)} float32 values")
