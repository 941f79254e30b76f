"""`data=kitti360`."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch

from geolearn.data.module import Batch
from geolearn.data.points.reader import LABEL, LABEL_WEIGHT
from geolearn.data.public_3d.module import Benchmark
from geolearn.data.public_3d.reader import OWN_OPTIONS, BenchmarkReader
from geolearn.errors import UserError, require_positive
from geolearn.io import points as point_io
from geolearn.io.cameras.kitti360 import drive_cameras
from geolearn.io.text import read_whole
from geolearn.structures import Camera, Piece, PointTile

log = logging.getLogger(__name__)

_WINDOW = re.compile(r"2013_05_28_drive_(\d{4})_sync[/\\]+static[/\\]+(\d{10})_(\d{10})\.ply")
_CLOUDS = "data_3d_semantics"
_VAL_LIST = "2013_05_28_drive_val.txt"
_TEST_DRIVES = "0008", "0018"
_CONFIDENCE = "confidence"
# A camera that looks ahead sees the start of a window from before it.
_EARLIER_FRAMES = 20
# Confusion matrices are whole numbers, so a point of full confidence counts this often.
_COUNTS_PER_POINT = 1000


@dataclass(frozen=True, kw_only=True)
class Kitti360Reader(BenchmarkReader):
    """A cloud is a window of a drive's static points.

    Attributes:
        camera_ids: whose photographs are read: 0 and 1 look ahead, 2 and 3 are the fisheyes.
        frame_step: one in this many of a camera's posed photographs is taken.
    """

    title = "KITTI-360"
    example = f"{_CLOUDS}/train/2013_05_28_drive_0000_sync/static"
    depth = 5
    submission_suffix = ".npy"

    camera_ids: list[int] = field(default_factory=lambda: [0])
    frame_step: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(frame_step=self.frame_step)
        if not set(self.camera_ids) <= set(range(4)):
            raise ValueError(f"camera_ids must be among 0, 1, 2 and 3, not {self.camera_ids}")
        if _CONFIDENCE in self.attributes:
            raise ValueError("attributes must not include confidence, which is part of the labels")

    def name_of(self, path: Path) -> str | None:
        match = _WINDOW.fullmatch("/".join(path.parts[-3:]))
        return "_".join(match.groups()) if match else None

    def is_test(self, cloud: Path) -> bool:
        return str(self.name_of(cloud)).startswith(_TEST_DRIVES)

    def is_val(self, cloud: Path) -> bool:
        lists = [folder / _VAL_LIST for folder in cloud.parents[2:5]]
        if not (found := next(filter(Path.is_file, lists), None)):
            raise UserError(
                f"{lists[0]} is missing, so the official split is unknown. It comes with the "
                "accumulated clouds for training and validation: unpack it there."
            )
        names = {"_".join(parts) for parts in _WINDOW.findall(read_whole(found))}
        if not names:
            raise UserError(f"{found} lists the path of no window. Unpack it again.")
        return self.name_of(cloud) in names

    def own_photographs(self, cloud: Path) -> dict[Path, Camera]:
        top = next((own for own in cloud.parents if own.name == _CLOUDS), cloud.parents[1])
        first, last = map(int, cloud.stem.split("_"))
        drive, frames = cloud.parents[1].name, range(first - _EARLIER_FRAMES, last + 1)
        cameras: dict[Path, Camera] = {}
        for number in self.camera_ids:
            cameras |= drive_cameras(top.parent, drive, number, frames, self.frame_step)
        return cameras

    def tiles(self, path: Path, labelled: bool = False) -> Iterator[PointTile]:
        """With its labels, a window has their confidences as weights."""
        if not labelled or not self.owns(path):
            yield from super().tiles(path, labelled)
            return
        weighed = _CONFIDENCE in point_io.field_names(path, OWN_OPTIONS)
        if not weighed:
            log.warning("%s has no confidence, so its points count alike in scores.", path)
        names = [*self.attributes, LABEL, *[_CONFIDENCE] * weighed]
        for tile in self._tiles_with(path, names, OWN_OPTIONS):
            attributes = dict(tile.cloud.attributes)
            attributes[LABEL_WEIGHT] = attributes.pop(_CONFIDENCE, np.ones(len(tile.cloud), "f4"))
            yield replace(tile, cloud=replace(tile.cloud, attributes=attributes))


class Kitti360(Benchmark):
    """KITTI-360 (Liao, Xie and Geiger, TPAMI 2022). Scores weigh points by their confidence."""

    forwards_to = Kitti360Reader
    official_classes: ClassVar = {
        "road": 7,
        "sidewalk": 8,
        "building": [11, 34],
        "wall": 12,
        "fence": [13, 35],
        "pole": [17, 37],
        "traffic-light": 19,
        "traffic-sign": 20,
        "vegetation": 21,
        "terrain": 22,
        "person": 24,
        "car": 26,
        "truck": 27,
        "motorcycle": 32,
        "bicycle": 33,
    }
    cloud_count = 300
    labels_home = "in its field semantic"

    def whole_batch(self, piece: Piece) -> Batch:
        batch = super().whole_batch(piece)
        if (weights := piece.context.cloud.attributes.get(LABEL_WEIGHT)) is None:
            return batch
        shape, labels = batch["label_counts"].shape, batch["truth"].numpy()
        known = labels >= 0
        cells = batch["element_of_point"].numpy()[known].astype(np.int64) * shape[1] + labels[known]
        sums = np.bincount(cells, weights[known].clip(min=0), minlength=shape.numel())
        counts = np.rint(_COUNTS_PER_POINT * sums).astype(np.int64).reshape(shape)
        return batch | {"label_counts": torch.from_numpy(counts)}
