"""`data=dales`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from geolearn.data.public_3d.module import Benchmark
from geolearn.data.public_3d.reader import BenchmarkReader

_TILE = re.compile(r"(\d{4}_\d{5})(_new)?\.(ply|las|laz)", re.IGNORECASE)
# None is official. These are Superpoint Transformer's.
_VAL_TILES = ("5145_54340", "5095_54455", "5110_54475")
_CLASSES = "ground", "vegetation", "car", "truck", "power-line", "fence", "pole", "building"


@dataclass(frozen=True, kw_only=True)
class DalesReader(BenchmarkReader):
    title = "DALES"
    example = "train/5080_54435.las or .ply"
    depth = 3

    def name_of(self, path: Path) -> str | None:
        placed = path.parent.name.lower() in ("train", "test")
        return match[1] if placed and (match := _TILE.fullmatch(path.name)) else None

    def is_test(self, cloud: Path) -> bool:
        return cloud.parent.name.lower() == "test"

    def is_val(self, cloud: Path) -> bool:
        return cloud.name.startswith(_VAL_TILES)


class Dales(Benchmark):
    """DALES (Varney, Asari and Graehling, CVPR Workshops 2020), as LAS, PLY or DALES Objects."""

    forwards_to = DalesReader
    official_classes: ClassVar = {name: code for code, name in enumerate(_CLASSES, start=1)}
    cloud_count = 40
