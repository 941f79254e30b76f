"""The images of `data=raster`, and the labels of each split on them."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from geolearn.data import classes as class_maps
from geolearn.data import hierarchy as trees
from geolearn.data.land_cover import suburb
from geolearn.data.land_cover.checks import require_common_class, tell_of_validation
from geolearn.data.land_cover.folds import Folds, folds_of
from geolearn.data.land_cover.labels import ImageLabels
from geolearn.data.land_cover.runs import Runs
from geolearn.data.module import SPLITS, DataModule
from geolearn.data.rasters.label_files import (
    LabelFiles,
    inputs_replaced_by,
    require_background_class,
    warn_of_trained_on,
)
from geolearn.errors import UserError
from geolearn.io.rasters.images import Image, RasterOptions, open_images

log = logging.getLogger(__name__)

_PATHS = ("images", *SPLITS, "masks")


@dataclass(kw_only=True)
class RasterFiles(RasterOptions, LabelFiles):
    """The settings of `data=raster` that concern its files."""

    label_nodata: int | list[int] | None = None


class RasterSplits(DataModule):
    """The part of `RasterMaps` that knows nothing of features.

    Attributes:
        trained_on: what the training images and labels were like.
    """

    input_keys = _PATHS
    fixed_keys = ("polarimetric",)

    def __init__(
        self,
        files: RasterFiles,
        classes: dict[Any, Any] | None,
        hierarchy: dict[Any, Any] | str | None,
        background: int | str | None,
    ) -> None:
        super().__init__()
        self.files, self._hierarchy = files, hierarchy
        self.background = None if background is None else str(background)
        self.trained_on: dict[str, Any] = {}
        if classes is not None:
            self.classes = trees.with_tree(class_maps.parse_classes(classes), hierarchy)

    @classmethod
    def inputs_replaced_by(cls, changes: Iterable[str]) -> Iterable[str]:
        return [key for key in inputs_replaced_by(changes) if key in _PATHS]

    def _open(self, output_dir: Path) -> list[Image]:
        """Find or simulate the files, and settle the classes."""
        files = self.files
        if not any(getattr(files, key) for key in _PATHS):
            self._simulate(output_dir / "simulated")
        files.make_absolute(_PATHS)
        images = self._images
        if not files.train:
            raise UserError("data.train is not set. Give a label raster or polygons to learn from.")
        files.polarimetric = self.trained_on["polarimetric"]
        if not hasattr(self, "classes"):
            self.classes = trees.with_tree(self._labels.found_classes(), self._hierarchy)
        require_background_class(self.background, self.classes)
        return images

    def _labels_of(self, split: str, own: str) -> tuple[list[Runs], list[Runs] | None] | None:
        """Each image's classes from the files of split `own`, and their folds if those train."""
        if not getattr(self.files, own):
            return None
        if own != split and self._folds.digest != self.trained_on["labels"]:
            log.warning("data.train has changed since training, so there is no validation.")
            return None
        warn_of_trained_on(self.files, split, self.trained_on["label_files"])
        folds = self._folds.runs if own == "train" else None
        classes = self._folds.classes if folds else self._scored_labels(split)
        if folds and own != split and not any(runs.value.any() for runs in folds):
            log.warning("The labels are too few to hold any out, so there is no validation.")
            return None
        return classes, folds

    @cached_property
    def _images(self) -> list[Image]:
        files = self.files
        if not files.images:
            raise UserError("data.images is not set. Give an image, or a folder of its bands.")
        labels = [path for split in SPLITS for path in files.label_files(split)]
        images, traits = open_images(files.images, files, labels, self.trained_on, apart=True)
        self.trained_on = traits | self.trained_on
        return images

    @cached_property
    def _labels(self) -> ImageLabels:
        image_grids = [image.grid for image in self._images]
        return ImageLabels(self.files, image_grids, self.files.label_nodata, self.background)

    @cached_property
    def _folds(self) -> Folds:
        runs, self.class_counts = self._labels.classified("train", self.classes)
        folds = folds_of(runs, len(self.classes))
        if not self.files.val:
            labelled = [image for image, own in zip(self._images, runs, strict=True) if len(own)]
            tell_of_validation(folds, self.classes, labelled)
        return folds

    def _scored_labels(self, split: str) -> list[Runs]:
        runs, counts = self._labels.classified(split, self.classes)
        if hasattr(self, "class_counts"):
            require_common_class(split, self.classes, self.class_counts, counts)
        return runs

    def _simulate(self, folder: Path) -> None:
        log.info("No data was given, so this run uses a simulated suburb, written to %s.", folder)
        for key, path in suburb.write_suburb(folder).items():
            setattr(self.files, key, str(path))
