"""`data=scannet`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from geolearn.data.public_3d.module import Benchmark
from geolearn.data.public_3d.reader import BenchmarkReader
from geolearn.data.views.checks import maps_views
from geolearn.errors import UserError, require_positive
from geolearn.io.cameras.scannet import stream_cameras
from geolearn.io.points.paths import SCANNET_MESH
from geolearn.io.text import read_whole
from geolearn.structures import Camera

_SCAN = re.compile(r"scene\d{4}_\d\d")
_VAL_LIST = "scannetv2_val.txt"
# The download has no lists. The toolkit's keep all scans of a space together.
_FIRST_TEST_SPACE = 707
# fmt: off
_VAL_SPACES = {
    11, 15, 19, 25, 30, 46, 50, 63, 64, 77, 81, 84, 86, 88, 95, 100, 131, 139, 144, 146, 149,
    153, 164, 169, 187, 193, 196, 203, 207, 208, 217, 221, 222, 231, 246, 249, 251, 256, 257,
    277, 278, 300, 304, 307, 314, 316, 328, 329, 334, 338, 342, 343, 351, 353, 354, 355, 356,
    357, 377, 378, 382, 389, 406, 412, 414, 423, 426, 427, 430, 432, 435, 441, 458, 461, 462,
    474, 488, 490, 494, 496, 500, 518, 527, 535, 549, 550, 552, 553, 558, 559, 565, 568, 574,
    575, 578, 580, 583, 591, 593, 595, 598, 599, 606, 607, 608, 609, 616, 618, 621, 629, 633,
    643, 644, 645, 647, 648, 651, 652, 653, 655, 658, 660, 663, 664, 665, 670, 671, 678, 684,
    685, 686, 689, 690, 693, 695, 696, 697, 699, 700, 701, 702, 704,
}
# fmt: on
# With their ids among NYU's forty.
_CLASSES = {
    **{"wall": 1, "floor": 2, "cabinet": 3, "bed": 4, "chair": 5, "sofa": 6, "table": 7},
    **{"door": 8, "window": 9, "bookshelf": 10, "picture": 11, "counter": 12, "desk": 14},
    **{"curtain": 16, "refrigerator": 24, "shower-curtain": 28, "toilet": 33, "sink": 34},
    **{"bathtub": 36, "otherfurniture": 39},
}


@dataclass(frozen=True, kw_only=True)
class ScanNetReader(BenchmarkReader):
    """A cloud is the vertices of a scan's decimated mesh.

    Attributes:
        frame_step: one in this many frames of its stream is taken.
    """

    title = "ScanNet"
    example = f"scans/scene0000_00/scene0000_00{SCANNET_MESH}"
    depth = 4
    submission_suffix = ".txt"

    frame_step: int = 50

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(frame_step=self.frame_step)

    def name_of(self, path: Path) -> str | None:
        name = path.name.removesuffix(SCANNET_MESH)
        return name if name != path.name and _SCAN.fullmatch(name) else None

    def is_test(self, cloud: Path) -> bool:
        return _space_of(cloud) >= _FIRST_TEST_SPACE or cloud.parent.parent.name == "scans_test"

    def is_val(self, cloud: Path) -> bool:
        """By the user's own list if there is one."""
        for path in filter(Path.is_file, (folder / _VAL_LIST for folder in cloud.parents[1:3])):
            if not (names := _SCAN.findall(read_whole(path))):
                raise UserError(f"{path} lists no scan. Remove it to take the official split.")
            return self.name_of(cloud) in names
        return _space_of(cloud) in _VAL_SPACES

    def own_photographs(self, cloud: Path) -> dict[Path, Camera]:
        return stream_cameras(self._stream_of(cloud), self.frame_step)

    def recipe(self, path: Path) -> dict[str, Any]:
        """The stream's size stands for its poses, which take a seek for each frame."""
        size = self._stream_of(path).stat().st_size if maps_views(self.steps) else None
        return BenchmarkReader.recipe(replace(self, steps=()), path) | {"cameras": size}

    def _stream_of(self, cloud: Path) -> Path:
        if not (stream := cloud.with_name(f"{self.name_of(cloud)}.sens")).is_file():
            raise UserError(f"{stream} is missing, which holds the photographs. Download it there.")
        return stream


class ScanNet(Benchmark):
    """ScanNet v2 (Dai et al., CVPR 2017), with the twenty classes of its 3D benchmark."""

    forwards_to = ScanNetReader
    official_classes: ClassVar = _CLASSES
    cloud_count = 1513
    labels_home = "beside it, in the scan's _vh_clean_2.labels.ply"


def _space_of(cloud: Path) -> int:
    return int(cloud.name[5:9])
