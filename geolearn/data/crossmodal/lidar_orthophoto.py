"""`data=lidar_orthophoto`."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from geolearn.data.crossmodal import village
from geolearn.data.crossmodal.cells import LIDAR
from geolearn.data.crossmodal.orthophotos import Orthophoto
from geolearn.data.crossmodal.tile_batches import Site
from geolearn.data.crossmodal.tiles import UnlabelledTiles
from geolearn.data.module import SPLITS
from geolearn.data.points.reader import PointReader
from geolearn.errors import UserError, listed
from geolearn.io.paths import absolute
from geolearn.io.rasters import grids
from geolearn.structures import ClassMap

log = logging.getLogger(__name__)

ORTHOPHOTO = "orthophoto"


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


class LidarOrthophoto(UnlabelledTiles):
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
