"""Point files that images see too, for pre-training."""

import logging
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import compress
from pathlib import Path
from typing import Any

from geolearn.data.crossmodal.cells import LIDAR, PHOTOGRAPHS
from geolearn.data.crossmodal.map_frame import MapFrame
from geolearn.data.crossmodal.orthophotos import Orthophoto
from geolearn.data.crossmodal.tile_batches import AlignedTileBatches, Site
from geolearn.data.crossmodal.unlabelled import CellReader, Unlabelled, apart_in_cache
from geolearn.data.module import Batch
from geolearn.data.points.reader import PointReader
from geolearn.data.points.tiles import PointTiles
from geolearn.data.points.voxel_batches import as_voxels
from geolearn.data.reader import Source, StoredPiece
from geolearn.data.views.module import PosedImages
from geolearn.errors import UserError, listed
from geolearn.io.points import COLOR
from geolearn.structures import Piece

log = logging.getLogger(__name__)


class UnlabelledTiles(Unlabelled, PointTiles):
    """Its pieces have their tile and its file's path as their context."""

    batches: AlignedTileBatches

    @abstractmethod
    def _images(self) -> dict[str, int]:
        """The bands of each sensor but the LiDAR."""

    @abstractmethod
    def _unseen(self, split: str, site: Site) -> UserError: ...

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        if not isinstance(self.batches, AlignedTileBatches):
            raise UserError("This data set has no labels. Train experiment=crossmodal on it.")
        if COLOR in self._reader.attributes:
            raise UserError(
                "The points' colours come from images, and would give each match away. "
                "Leave color out of data.attributes; fine-tuning can add it."
            )
        self._hierarchy = None
        return super().prepare(output_dir)

    def sources(self, split: str) -> list[Source]:
        return apart_in_cache(super().sources(split))

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        pieces = [replace(own, load=partial(_loaded, own)) for own in pieces]
        if not pieces:
            raise UserError(f"The {split} data holds no point. Give other files.")
        if split == "train":
            seen = self.batches.fit_sites(len(pieces), lambda n: self._site(pieces[n].load()))
        else:
            seen = [self.batches.is_seen(self._site(own.load())) for own in pieces]
        kept = list(compress(pieces, seen))
        if not kept:
            raise self._unseen(split, self._site(pieces[0].load()))
        for name in sorted({own.source.name for own in pieces} - {own.source.name for own in kept}):
            log.warning("%s: skipping %s, of which no image sees anything.", split, name)
        self.pieces[split] = kept
        if split == "train":
            sensors = listed([LIDAR, *self._images()])
            log.info("Aligning %s on cells of %g m.", sensors, self.batches.side)

    def model_arguments(self) -> dict[str, Any]:
        features = self.batches.model_arguments(self._reader.attributes)["in_channels"]
        return {"channels": {LIDAR: features} | self._images(), "in_channels": features}

    def feature_names(self) -> dict[str, list[str]]:
        return {LIDAR: super().feature_names()[""]}

    def whole_batch(self, piece: Piece) -> Batch:
        return self.batches.site_batch(self._site(piece))

    def _cell_reader(self, reader: PointReader, **settings: Any) -> Any:
        def pieces(path: Path) -> Iterator[Piece]:
            return (Piece(own.structure, (own.context, path)) for own in reader.pieces(path))

        sensors = [LIDAR, *self._images()]
        settings["inputs_of"] = reader.inputs_of
        return CellReader(
            sensors, reader.find, pieces, crs=lambda path: self._frame(path).crs, **settings
        )

    @cached_property
    def _orthophotos(self) -> Mapping[str, Orthophoto]:
        return {}

    @cached_property
    def _frame(self) -> Any:
        return lru_cache(None)(lambda path: MapFrame(path, self._reader.options))

    def _site(self, piece: Piece) -> Site:
        tile, path = piece.context
        return Site(as_voxels(piece.structure), tile.core, self._frame(path), self._orthophotos)


class UnlabelledScenes(PosedImages, UnlabelledTiles):
    """`PosedImages` for pre-training."""

    def model_arguments(self) -> dict[str, Any]:
        return super().model_arguments() | {"photographs": True}

    def reader(self) -> Any:
        # The clouds of several scenes often bear one name.
        return self._cell_reader(
            super().reader(), name=lambda path: f"{path.absolute().parent.name}_{path.stem}"
        )

    def _images(self) -> dict[str, int]:
        return {PHOTOGRAPHS: 3}

    def _unseen(self, split: str, site: Site) -> UserError:
        return UserError(f"No camera sees any of the {split} points. Give other data.{split}.")


def _loaded(stored: StoredPiece) -> Piece:
    piece = stored.load()
    return Piece(piece.structure, (piece.context, stored.source.files[0]))
