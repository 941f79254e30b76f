"""From `data.train`, `data.val` and `data.test` to labels on each scene."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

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

LABEL_FILES = FileKind(
    "label file",
    "a raster, GeoPackage, Shapefile or GeoJSON",
    ".gpkg",
    lambda paths: [
        p for p in paths if is_raster(p) or (is_vector(p) and p.suffix not in TABLE_SUFFIXES)
    ],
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
            return find_files(getattr(self, split), LABEL_FILES) if getattr(self, split) else []
        except UserError as error:
            raise UserError(f"data.{split}: {error}") from error

    def image_folder(self, *other_labels: Path) -> ImageFolder:
        if not self.images:
            raise UserError("data.images is not set. Give the folder of dated images.")
        labels = [path for split in SPLITS for path in self.label_files(split)]
        return ImageFolder(self.images, self, [*labels, *other_labels])

    def labels_in_season(self, features: Features, scene: Scene) -> list[str]:
        """Blank for the features whose fields `from` and `to` leave out the images' middle date."""
        labels, dates = features.labels(self.label_field), all_dates(scene)
        try:
            first, last = (
                parse_dates(features.find(n) or [""], self.date_order) for n in ("from", "to")
            )
        except UnclearDate:
            return labels
        middle = dates[0] + (dates[-1] - dates[0]) // 2
        current = (first <= middle) & (middle <= last)
        if not current.all():
            log.warning(
                "%s: %d of %d labels are for other seasons than that of %s, and are left out. "
                "data.date_from and data.date_to choose the season.",
                *(features.path, np.count_nonzero(~current), len(labels), middle),
            )
        return [label * bool(kept) for label, kept in zip(labels, current, strict=True)]


def inputs_replaced_by(changes: Iterable[str]) -> tuple[str, ...]:
    """New labels replace those of all splits, and new images what described the old ones."""
    return (*SPLITS * bool(set(SPLITS) & set(changes)), *OF_IMAGES * ("images" in changes))


def no_overlap(path: Path, extent: str, scenes: Sequence[Scene]) -> UserError:
    return UserError(
        f"{path} lies outside the images. It spans {extent}, and they span "
        f"{grids.extent(scenes[0].grid)}. Check its CRS, or give the images of that place."
    )
