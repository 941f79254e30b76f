"""`data=image_series` for models of parcels: a pixel set for each polygon."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from geolearn.data.module import SPLITS
from geolearn.data.rasters.label_files import OF_IMAGES, inputs_replaced_by
from geolearn.data.rasters.polygon_reader import PolygonReader
from geolearn.data.reader import Source
from geolearn.data.series.batches import SeriesBatches
from geolearn.data.series.inputs import SeriesInputs
from geolearn.data.series.parcels import Parcels
from geolearn.errors import UserError, listed
from geolearn.io.paths import check_target, find_paths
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
        files = list(dict.fromkeys(str(own.path) for own in self.source.layers))
        described = {key: settings[key] for key in OF_IMAGES} | {"polygons": files}
        self.source.trained_on = self.source.folder.traits() | described
        return settings

    def reader(self) -> "PolygonInputs":
        return PolygonInputs(self.source, self.batches, self.classes)

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"trained_on": self.source.trained_on}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.source.trained_on = state_dict["trained_on"]
        super().load_state_dict(state_dict)


class PolygonInputs(SeriesInputs):
    """The input names the images or the polygons; a setting or the training run names the other.

    `source` reads the latest job.
    """

    def __init__(self, reader: PolygonReader, batches: SeriesBatches, classes: ClassMap) -> None:
        super().__init__(reader, batches, classes)
        self.source = self._settings = reader

    def jobs(self, input: str | list[str], output: Path) -> list[tuple[Path, Path]]:
        polygons = [item for item in as_list(input) if is_vector(Path(item))]
        images = [item for item in as_list(input) if item not in polygons]
        settings, trained = self._settings, self._settings.trained_on
        given: dict[str, Any] = {
            "images": images or settings.images,
            "polygons": polygons or settings.polygons,
        }
        for key, companions in (("images", OF_IMAGES), ("polygons", ["polygons"])):
            if not given[key]:
                if not all(path.exists() for path in find_paths(trained[key])):
                    raise UserError(f"data.{key} is not set. Give the {key} to classify.")
                given |= {name: getattr(settings, name) or trained[name] for name in companions}
                used = listed(as_list(trained[key]))
                log.info(
                    "data.%s is not set, so those of the training run are used: %s.", key, used
                )
        self._reader = self.source = replace(settings, **given)
        self.source.trained_on = trained
        first = self.source.layers[0].path
        target = output if output.suffix and not output.is_dir() else output / f"{first.stem}.gpkg"
        if target.suffix.lower() not in DRIVERS:
            raise UserError(
                f"The classes come with their polygons, not as {target}. Name it .gpkg."
            )
        for layer in self.source.layers:
            check_target(layer.head.path, target)
        if holds_other_features(target):
            raise UserError(
                f"{target} is no earlier prediction, and would be lost. Choose another output."
            )
        return [(self.source.input, target)]

    def inputs_of(self, source: Path) -> Source:
        return Source(tuple(self.source.files(None)), {})
