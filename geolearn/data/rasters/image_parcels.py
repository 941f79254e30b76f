"""`data=image_series` for models of parcels: a pixel set for each polygon."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from geolearn.data.module import SPLITS
from geolearn.data.rasters.label_files import OF_IMAGES, inputs_replaced_by
from geolearn.data.rasters.polygon_reader import PolygonReader
from geolearn.data.series.batches import SeriesBatches
from geolearn.data.series.inputs import SeriesInputs
from geolearn.data.series.parcels import Parcels
from geolearn.errors import UserError, listed
from geolearn.io.paths import check_target
from geolearn.io.series.bands import as_list
from geolearn.io.vectors.features import is_vector
from geolearn.io.vectors.writer import DRIVERS, holds_other_features
from geolearn.structures import ClassMap

log = logging.getLogger(__name__)


class ImageParcels(Parcels):
    """Dated images and labelled polygons."""

    forwards_to = PolygonReader
    input_keys = (*OF_IMAGES, *SPLITS, "polygons")
    path_keys = ("images", "dates", "masks", *SPLITS)
    source: PolygonReader

    @classmethod
    def inputs_replaced_by(cls, changes: Iterable[str]) -> Iterable[str]:
        return inputs_replaced_by(changes)

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        settings = super().prepare(output_dir)
        self._training_run = self.source.folder.traits() | {
            "images": self.source.images,
            "polygons": list(dict.fromkeys(str(own.path) for _, own in self.source.layers)),
        }
        return settings

    def reader(self) -> "PolygonInputs":
        return PolygonInputs(self.source, self.batches, self.classes, self._training_run)

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"training_run": self._training_run}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._training_run = state_dict["training_run"]
        super().load_state_dict(state_dict)


class PolygonInputs(SeriesInputs):
    """The input names the images or the polygons; a setting or the training run names the other.

    `source` reads the latest job.
    """

    def __init__(
        self,
        reader: PolygonReader,
        batches: SeriesBatches,
        classes: ClassMap,
        training_run: dict[str, Any],
    ) -> None:
        super().__init__(reader, batches, classes)
        self.source = self._settings = reader
        self._training_run = training_run

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        polygons = [item for item in as_list(input) if is_vector(Path(item))]
        images = [item for item in as_list(input) if item not in polygons]
        given = {
            "images": images or self._settings.images,
            "polygons": polygons or self._settings.polygons,
        }
        for key, value in given.items():
            if not value:
                given[key] = self._training_run[key]
                if not any(Path(path).exists() for path in as_list(given[key])):
                    raise UserError(f"data.{key} is not set. Give the {key} to classify.")
                log.info(
                    "data.%s is not set, so those of the training run are used: %s.",
                    key,
                    listed(as_list(given[key])),
                )
        self._reader = self.source = replace(self._settings, **given)  # type: ignore[arg-type]
        self.source.folder.check_like(self._training_run)
        first = self.source.layers[0][1].path
        target = output if output.suffix and not output.is_dir() else output / f"{first.stem}.gpkg"
        if target.suffix.lower() not in DRIVERS:
            raise UserError(
                f"The classes come with their polygons, not as {target}. Name it .gpkg."
            )
        for _, features in self.source.layers:
            check_target(features.path, target)
        if holds_other_features(target):
            raise UserError(
                f"{target} is no earlier prediction, and would be lost. Choose another output."
            )
        return [(self.source.input, target)]
