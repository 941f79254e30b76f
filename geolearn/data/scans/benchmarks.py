"""`data=semantic_kitti` and `data=helixnet`: their classes and their official splits."""

import logging
from pathlib import Path
from typing import Any, ClassVar

from geolearn.data.classes import parse_classes
from geolearn.data.scans.module import ScanSequences
from geolearn.data.scans.selection import Selection
from geolearn.data.scans.street import STREET_CLASSES, STREET_SPLITS, write_street
from geolearn.io.scans.helixnet import HelixNetSequence
from geolearn.io.scans.kitti import KittiSequence
from geolearn.structures import ClassMap

log = logging.getLogger(__name__)

_STILL = {
    "car": [10],
    "bicycle": [11],
    "motorcycle": [15],
    "truck": [18],
    "other-vehicle": [20, 13, 16],
    "person": [30],
    "bicyclist": [31],
    "motorcyclist": [32],
    "road": [40, 60],
    "parking": [44],
    "sidewalk": [48],
    "other-ground": [49],
    "building": [50],
    "fence": [51],
    "vegetation": [70],
    "trunk": [71],
    "terrain": [72],
    "pole": [80],
    "traffic-sign": [81],
}
_MOVING = {
    "car": [252],
    "bicyclist": [253],
    "person": [254],
    "motorcyclist": [255],
    "other-vehicle": [259, 256, 257],
    "truck": [258],
}
_HELIXNET = (
    *("road", "other-surface", "building", "vegetation", "traffic-sign"),
    *("static-vehicle", "moving-vehicle", "pedestrian", "artefact"),
)
_SIMULATED_STEPS = 30


class SemanticKitti(ScanSequences):
    """SemanticKITTI (Behley et al., ICCV 2019), or any sequences in its layout.

    Args:
        moving: take the 25 classes of the multi-scan task, where what moves is a class apart.
    """

    forwards_to = ScanSequences
    layout = KittiSequence
    official_splits: ClassVar = {"train": [*range(8), 9, 10], "val": [8], "test": [*range(11, 22)]}

    def __init__(self, moving: bool = False, **settings: Any) -> None:
        self.moving = moving
        super().__init__(**settings)

    def official_classes(self) -> ClassMap:
        if self.moving:
            return parse_classes(_STILL | {f"moving-{n}": codes for n, codes in _MOVING.items()})
        return parse_classes({n: codes + _MOVING.get(n, []) for n, codes in _STILL.items()})

    def simulate(self, folder: Path) -> dict[str, Any]:
        log.info("No data was given, so this run uses a simulated street, written to %s.", folder)
        write_street(folder, self._reader.cameras)
        self._selection = Selection(self.layout, folder.absolute(), STREET_SPLITS)
        if not self._own_classes:
            self._use(STREET_CLASSES)
        self.steps = self.steps or _SIMULATED_STEPS
        return {"steps": self.steps}


class HelixNet(ScanSequences):
    """HelixNet (Loiseau, Aubry and Landrieu, ECCV 2022), or any sequences in its layout."""

    layout = HelixNetSequence
    official_splits: ClassVar = {
        "train": [*range(1, 13)],
        "val": [13, 14],
        "test": [*range(15, 21)],
    }

    def official_classes(self) -> ClassMap:
        return parse_classes({name: code for code, name in enumerate(_HELIXNET, start=1)})
