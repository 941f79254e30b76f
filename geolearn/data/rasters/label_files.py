"""From `data.train`, `data.val` and `data.test` to labels on each scene."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.data.module import SPLITS
from geolearn.errors import UserError
from geolearn.io.dates import UnclearDate, parse_dates
from geolearn.io.paths import FileKind, find_files
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import is_raster
from geolearn.io.series.image_folder import ImageFolder, ImageOptions, Paths
from geolearn.io.series.image_scene import Scene, all_dates
from geolearn.io.table import TABLE_SUFFIXES
from geolearn.io.vectors.features import Features, is_vector

log = logging.getLogger(__name__)


def _label_files(paths: list[Path]) -> list[Path]:
    """Tables count only where there is nothing else, as they also lie beside maps as legends."""
    found = [path for path in paths if is_raster(path) or is_vector(path)]
    return [path for path in found if path.suffix.lower() not in TABLE_SUFFIXES] or found


_LABEL_FILES = FileKind(
    "label file", "a raster, GeoPackage, Shapefile or GeoJSON", ".gpkg", _label_files
)
# The settings that describe one set of images, and say nothing of another.
OF_IMAGES = ("images", "dates", "date_from", "date_to", "masks")


@dataclass(kw_only=True)
class LabelledImages(ImageOptions):
    """Where images and labels are.

    Attributes:
        images: a folder, glob or list. Images that touch make one scene.
        train, val, test: a file, folder, glob or list each.
        label_field: the shapes' field with the labels.
        layer: the layer to read of a file that has several.
    """

    images: Paths = None
    train: Paths = None
    val: Paths = None
    test: Paths = None
    label_field: str | None = None
    layer: str | None = None

    def label_files(self, split: str) -> list[Path]:
        try:
            return find_files(getattr(self, split), _LABEL_FILES) if getattr(self, split) else []
        except UserError as error:
            raise UserError(f"data.{split}: {error}") from error

    def image_folder(self, trained: Mapping[str, Any], *other_labels: Path) -> ImageFolder:
        if not self.images:
            raise UserError("data.images is not set. Give the folder of dated images.")
        labels = [path for split in SPLITS for path in self.label_files(split)]
        return ImageFolder(self.images, self, [*labels, *other_labels], trained)

    def labels_in_season(self, features: Features, scene: Scene) -> list[str]:
        """Blank for the features whose fields `from` and `to` leave out the images' middle date."""
        labels, dates = features.labels(self.label_field), all_dates(scene)
        middle = dates[0] + (dates[-1] - dates[0]) // 2
        first, last = (self._dates_in(features, field, middle) for field in ("from", "to"))
        current = (first <= middle) & (middle <= last)
        if not current.all():
            log.warning(
                "%s: %d of %d labels are for other seasons than that of %s, and are left out. "
                "data.date_from and data.date_to choose the season.",
                *(features.path, np.count_nonzero(~current), len(labels), middle),
            )
        return [label * bool(kept) for label, kept in zip(labels, current, strict=True)]

    def _dates_in(self, features: Features, field: str, default: np.datetime64) -> np.ndarray:
        """The `default` stands in for blanks, and for a field that holds no dates."""
        cells, dates = (
            np.array(features.find(field) or [], str),
            np.full(len(features.table), default),
        )
        filled = np.flatnonzero(cells != "")
        try:
            dates[filled] = parse_dates(cells[filled].tolist(), self.date_order)
        except UnclearDate as error:
            if error.index or error.orders:
                cell, remedy = str(cells[filled[error.index]]), error.remedy("data.date_order")
                raise UserError(
                    f"{features.path}, field {field}: {cell!r} {error}. {remedy}"
                ) from None
        return dates


def inputs_replaced_by(changes: Iterable[str]) -> tuple[str, ...]:
    """New labels replace those of all splits, and new images what described the old ones."""
    return (*SPLITS * bool(set(SPLITS) & set(changes)), *OF_IMAGES * ("images" in changes))


def no_overlap(path: Path, extent: str, scenes: Sequence[Scene]) -> UserError:
    return UserError(
        f"{path} lies outside the images. It spans {extent}, and they span "
        f"{grids.extent(scenes[0].grid)}. Check its CRS, or give the images of that place."
    )
