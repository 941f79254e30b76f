"""`data=s3dis`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from geolearn.data.public_3d.module import Benchmark
from geolearn.data.public_3d.reader import BenchmarkReader, plain
from geolearn.errors import UserError, listed
from geolearn.io.cameras.s3dis import panorama_folders, room_panoramas
from geolearn.io.paths import absolute
from geolearn.io.points.s3dis import OBJECT_NAMES, is_aligned, is_room
from geolearn.io.scans.folders import visible
from geolearn.structures import Camera

_AREA = re.compile(r"Area_([1-6])")
# None are official. These are Torch-Points3D's, which later work kept, in each training area.
_VAL_ROOMS = {
    *(f"hallway_{number}" for number in (1, 6, 11)),
    *(f"office_{number}" for number in range(1, 37, 5)),
    *("WC_2", "storage_1", "storage_5", "conferenceRoom_2", "auditorium_1"),
}


@dataclass(frozen=True, kw_only=True)
class S3disReader(BenchmarkReader):
    """A cloud is a room's folder.

    Attributes:
        fold: the area to test on.
        panoramas: the folder of 2D-3D-S, with `area_1/pano`, unless it is in or beside the release.
    """

    title = "S3DIS"
    example = "Area_1/office_1/Annotations"
    depth = 3

    fold: int | str = 5
    panoramas: str | None = None

    def name_of(self, path: Path) -> str | None:
        placed = _AREA.fullmatch(path.parent.name) and is_room(path)
        return f"{path.parent.name}_{path.name}" if placed else None

    def is_test(self, cloud: Path) -> bool:
        return _area_of(cloud) == self.fold

    def is_val(self, cloud: Path) -> bool:
        return cloud.name in _VAL_ROOMS

    def clouds_at(self, path: Path) -> list[Path]:
        """A room's own text file, which has the same points without labels, stands for it."""
        folder = plain(path).parent
        of_room = path.suffix == ".txt" and path.is_file() and self.owns(folder)
        return super().clouds_at(folder if of_room else path)

    def own_photographs(self, cloud: Path) -> dict[Path, Camera]:
        release, area = cloud.parents[1], _area_of(cloud)
        if is_aligned(cloud):
            raise UserError(
                f"{release} has each room turned on its own, so the panoramas do not fit. "
                "Use Stanford3dDataset_v1.2, which is not aligned."
            )
        if self.panoramas:
            homes = [plain(Path(self.panoramas).expanduser())]
        else:
            homes = [release, release.parent, *visible(release), *visible(release.parent)]
        folders = next(filter(None, (panorama_folders(home, area) for home in homes)), None)
        if not folders:
            raise UserError(
                f"{homes[0]} has no panoramas of Area {area}. Set data.panoramas to the folder of "
                f"2D-3D-S, which holds area_{area}{'a' * (area == 5)}/pano."
            )
        return {n: own for f in folders for n, own in room_panoramas(f, cloud.name).items()}


class S3dis(Benchmark):
    """S3DIS (Armeni et al., CVPR 2016), with the panoramas of 2D-3D-S (Armeni et al., 2017)."""

    forwards_to = S3disReader
    _reader: S3disReader
    folds = (1, 2, 3, 4, 5, 6)
    official_classes: ClassVar = {name: code for code, name in enumerate(OBJECT_NAMES)}
    cloud_count = 272

    def require_all_folds(self) -> None:
        areas = set(map(_area_of, self._reader.clouds_at(self.root))) if self.root else set()
        if areas and (lacking := [f"Area_{fold}" for fold in self.folds if fold not in areas]):
            raise UserError(
                f"data.fold is all, but {self.root} has no room of {listed(lacking)}. "
                "Unpack all six areas there, or set data.fold to one that it has."
            )

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        fixed, panoramas = super().prepare(output_dir), self._reader.panoramas
        if not self._find("test"):
            raise UserError(
                f"{self.root} has no room of Area_{self._reader.fold} to test on. "
                "Unpack it there, or set data.fold to another area."
            )
        return fixed | {"panoramas": panoramas and absolute(panoramas)}


def _area_of(room: Path) -> int:
    return int(room.parent.name.removeprefix("Area_"))
