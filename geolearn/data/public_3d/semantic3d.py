"""`data=semantic3d`."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from geolearn.data.public_3d.module import Benchmark
from geolearn.data.public_3d.reader import BenchmarkReader
from geolearn.io.points.semantic3d import station_of

# By the sites' names in a submission. The validation scans are Superpoint Graph's.
_VAL = {"bildstein3", "domfountain2", "sg27_4", "untermaederbrunnen3"}
_TRAIN = {
    *("bildstein1", "bildstein5", "domfountain1", "domfountain3", "neugasse1"),
    *("sg27_1", "sg27_2", "sg27_5", "sg27_9", "sg28_4", "untermaederbrunnen1"),
}
_TEST = {
    *("birdfountain1", "castleblatten1", "castleblatten5", "sg28_2", "sg28_5"),
    *(f"marketsquarefeldkirch{station}" for station in (1, 4, 7)),
    *(f"sg27_{station}" for station in (3, 6, 8, 10)),
    *(f"stgallencathedral{station}" for station in (1, 3, 6)),
}
_CLASSES = (
    *("man-made-terrain", "natural-terrain", "high-vegetation", "low-vegetation"),
    *("building", "hardscape", "artefact", "car"),
)


@dataclass(frozen=True, kw_only=True)
class Semantic3dReader(BenchmarkReader):
    title = "Semantic3D"
    example = "bildstein_station1_xyz_intensity_rgb.txt"
    depth = 3
    submission_suffix = ".labels"

    def name_of(self, path: Path) -> str | None:
        if not (found := station_of(path)):
            return None
        site, station, reduced = found
        name = site.replace("marketplace", "marketsquare") + "_" * site[-1].isdigit() + str(station)
        return name + "-reduced" * reduced if name in _TRAIN | _VAL | _TEST else None

    def is_test(self, cloud: Path) -> bool:
        return self.name_of(cloud) not in _TRAIN | _VAL

    def is_val(self, cloud: Path) -> bool:
        return self.name_of(cloud) in _VAL


class Semantic3d(Benchmark):
    """Semantic3D (Hackel et al., ISPRS Annals 2017), with both of its test sets."""

    forwards_to = Semantic3dReader
    official_classes: ClassVar = {name: code for code, name in enumerate(_CLASSES, start=1)}
    cloud_count = len(_TRAIN | _VAL)
    labels_home = "beside it, in a .labels file of its name from sem8_labels_training"
