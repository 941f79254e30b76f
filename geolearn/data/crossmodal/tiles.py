"""`data=lidar_orthophoto` and, for pre-training, `data=posed_images`."""

import logging
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from geolearn.data.crossmodal import village
from geolearn.data.crossmodal.cells import LIDAR, PHOTOGRAPHS
from geolearn.data.crossmodal.map_frame import MapFrame
from geolearn.data.crossmodal.orthophotos import Orthophoto
from geolearn.data.crossmodal.tile_batches import AlignedTileBatches, Site
from geolearn.data.crossmodal.unlabelled import CellReader, Unlabelled, apart_in_cache
from geolearn.data.module import SPLITS, Batch
from geolearn.data.points.reader import PointReader
from geolearn.data.points.tiles import PointTiles
from geolearn.data.reader import Source, StoredPiece
from geolearn.data.views.module import PosedImages
from geolearn.errors import UserError, listed
from geolearn.io.paths import absolute
from geolearn.io.points import COLOR
from geolearn.io.rasters import grids
from geolearn.structures import ClassMap, Piece, VoxelCloud

log = logging.getLogger(__name__)

ORTHOPHOTO = "orthophoto"


class _UnlabelledTiles(Unlabelled, PointTiles):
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
        kept = [own for own in pieces if self.batches.is_seen(self._site(own.load()))]
        if not pieces:
            raise UserError(f"The {split} data holds no point. Give other files.")
        if not kept:
            raise self._unseen(split, self._site(pieces[0].load()))
        for name in sorted({own.source.name for own in pieces} - {own.source.name for own in kept}):
            log.warning("%s: skipping %s, of which no image sees anything.", split, name)
        self.pieces[split] = kept
        if split == "train":
            self.batches.fit_sites(len(kept), lambda index: self._site(kept[index].load()))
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
        if not isinstance(piece.structure, VoxelCloud):
            raise UserError("This model needs voxels. Start preprocess with Voxelize.")
        tile, path = piece.context
        return Site(piece.structure, tile.core, self._frame(path), self._orthophotos)


@dataclass(frozen=True, kw_only=True)
class _OrthophotoReader(PointReader):
    """`images` is a file, folder, glob or list, or by sensor one of those. `nodata` marks gaps."""

    images: dict[str, str | list[str]] | str | list[str] | None = None
    nodata: float | list[float] | None = None

    def recipe(self, path: Path) -> dict[str, Any]:
        return super().recipe(path) | {"images": None, "nodata": None}

    def by_sensor(self, usual: str) -> dict[str, str | list[str]]:
        if isinstance(self.images, dict):
            return {str(name): own for name, own in self.images.items()}
        return {usual: self.images} if self.images else {}


class LidarOrthophoto(_UnlabelledTiles):
    """Point files as for `PointTiles`, and `images` of their ground in any CRS and resolution."""

    forwards_to = _OrthophotoReader
    input_keys = (*SPLITS, "images")
    _reader: _OrthophotoReader
    # By sensor, what its files were like in training.
    _trained: Mapping[str, Any] = {}

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        if self._reader.images and not self._given["train"]:
            raise UserError("data.train is not set. Give the point files under the images.")
        settings = super().prepare(output_dir)
        given = self._reader.by_sensor(ORTHOPHOTO)
        if not given:
            raise UserError(
                "data.images is not set. Give the orthophoto, or several sensors as in "
                "'data.images={color:rgb.tif,infrared:nir/}'."
            )
        if LIDAR in given:
            raise UserError(f"data.images: {LIDAR} is the name of the points. Choose another.")
        self._trained = {name: own.traits for name, own in self._orthophotos.items()}
        return settings | {"images": {name: absolute(own) for name, own in given.items()}}

    def simulate(self, folder: Path) -> ClassMap:
        log.info("No data was given, so this run uses a simulated village, written to %s.", folder)
        images = {name: str(path) for name, path in village.write_village(folder).items()}
        self._reader = replace(self._reader, images=dict(images))
        # A little over a minute on two cores.
        self.batches.min_steps = min(self.batches.min_steps, 14)
        return self.classes

    def reader(self) -> Any:
        if absent := [name for name in self._trained if name not in self._orthophotos]:
            log.info("data.images does not give %s, which is left out.", listed(absent))
        return self._cell_reader(self._reader, steps=list(self.preprocess.values()))

    def state_dict(self) -> dict[str, Any]:
        return {"batches": super().state_dict(), "images": dict(self._trained)}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict["batches"])
        self._trained = state_dict["images"]

    def _images(self) -> dict[str, int]:
        return {name: len(traits["bands"]) for name, traits in self._trained.items()}

    @cached_property
    def _orthophotos(self) -> Mapping[str, Orthophoto]:
        trained = self._trained
        given = self._reader.by_sensor(next(iter(trained), ORTHOPHOTO))
        if trained and (unknown := [name for name in given if name not in trained]):
            raise UserError(
                f"data.images names {listed(unknown)}, but the model knows "
                f"{listed(list(trained))}. Give some of those."
            )
        nodata = self._reader.nodata
        return {n: Orthophoto(n, own, nodata, trained.get(n)) for n, own in given.items()}

    def _unseen(self, split: str, site: Site) -> UserError:
        if not self._orthophotos:
            return UserError("data.images is not set. Give the images of the points' ground.")
        cloud, image = site.voxels.cloud, next(iter(self._orthophotos.values())).images[0]
        points = site.frame.in_file(cloud.offsets[:, :2] + cloud.origin[:2])
        return UserError(
            f"No image has a value under the {split} points. These span "
            f"{grids.extent_of(points, site.frame.crs)}, and {image.name} spans "
            f"{grids.extent(image.grid)}. Check data.crs, or give the images of that place."
        )


class UnlabelledScenes(PosedImages, _UnlabelledTiles):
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
