"""`data=posed_images`: the user's own classified clouds, with posed photographs."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from geolearn.data.points.tiles import PointTiles
from geolearn.data.reader import Source, StoredPiece
from geolearn.data.views.checks import maps_views, sees_any
from geolearn.data.views.reader import PosedReader, beside
from geolearn.data.views.rooms import ROOM_CLASSES, write_rooms
from geolearn.structures import ClassMap, Piece

log = logging.getLogger(__name__)


class PosedImages(PointTiles):
    """As `PointTiles`, with scenes in place of files, and the settings of `PosedReader`."""

    forwards_to = PosedReader
    _reader: PosedReader

    def sources(self, split: str) -> list[Source]:
        self._reader = PosedImages.reader(self)
        return super().sources(split)

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        if maps_views(self._reader.steps):
            seen: dict[Path, bool] = {}
            for stored in (own for own in pieces if not own.source.augmented):
                path = stored.source.files[0]
                seen[path] = seen.get(path) or sees_any(stored.load().structure)
            self.check_seen(split, seen)
            pieces = [replace(own, load=partial(_loaded, own)) for own in pieces]
        super().attach(split, pieces)

    def check_seen(self, split: str, seen: dict[Path, bool]) -> None:
        """`seen` tells for each cloud of the split whether a camera sees any of its points."""
        for path in (path for path in seen if not seen[path]):
            self._reader.require_seen_scene(path)

    def title(self, path: Path) -> str:
        return f"{path.parent.name}/{path.name}"

    def reader(self) -> PosedReader:
        return replace(self._reader, steps=list(self.preprocess.values()))

    def simulate(self, folder: Path) -> ClassMap:
        log.info("No data was given, so this run uses simulated rooms, written to %s.", folder)
        write_rooms(folder)
        return ROOM_CLASSES


def _loaded(stored: StoredPiece) -> Piece:
    return beside(stored.source.files[0], stored.load())
