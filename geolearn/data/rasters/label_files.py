"""From `data.train`, `data.val` and `data.test` to labels on each scene."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.data.classes import IGNORED, class_indices
from geolearn.data.module import SPLITS
from geolearn.data.rasters.splits import SceneLabels
from geolearn.errors import UserError
from geolearn.io.dates import UnclearDate, parse_dates
from geolearn.io.paths import FileKind, absolute, content_digest, find_files
from geolearn.io.rasters.file import is_raster
from geolearn.io.rasters.grids import extent as grid_extent
from geolearn.io.rasters.labels import LabelLayer, RasterLabels, ShapeLabels
from geolearn.io.series.bands import as_list
from geolearn.io.series.image_folder import ImageFolder, ImageOptions, Paths
from geolearn.io.series.image_scene import Scene, all_dates
from geolearn.io.table import TABLE_SUFFIXES
from geolearn.io.vectors.features import Features, is_vector, read_features
from geolearn.structures import ClassMap, Grid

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
class LabelFiles:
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

    def make_absolute(self, keys: Iterable[str]) -> None:
        """So that a checkpoint finds those files from any working folder."""
        for key in keys:
            setattr(self, key, getattr(self, key) and absolute(getattr(self, key)))

    def label_files(self, split: str) -> list[Path]:
        try:
            return find_files(getattr(self, split), _LABEL_FILES) if getattr(self, split) else []
        except UserError as error:
            raise UserError(f"data.{split}: {error}") from error

    def label_layers(
        self,
        path: Path,
        grids: Sequence[Grid],
        nodata: int | list[int] | None,
        complete: bool | None,
        instances: Path | None = None,
        labels_on: Callable[[Features, int], list[str]] | None = None,
    ) -> Sequence[LabelLayer]:
        """One file's labels on each grid; see `RasterLabels` and `ShapeLabels`.

        `labels_on` gives the features' labels for the grid of that index, if they depend on it.
        """
        found: list[LabelLayer] = []
        if is_vector(path):
            features, unlabelled = read_features(path, self.layer), set(map(str, as_list(nodata)))
            for index, grid in enumerate(grids):
                own = labels_on(features, index) if labels_on else features.labels(self.label_field)
                found.append(
                    _shapes(features, [x * (x not in unlabelled) for x in own], grid, complete)
                )
        else:
            found += [
                RasterLabels(path, g, as_list(nodata), instances, bool(complete)) for g in grids
            ]
        if not any(layer.box for layer in found):
            raise no_overlap(path, found[0].extent, grids[0])
        return found

    def scene_labels(
        self, layers: Callable[[Path], Sequence[LabelLayer]], scenes: int, background: str | None
    ) -> list[SceneLabels]:
        """Of each scene. `layers` gives a file's labels on all of them."""
        found = {split: list(map(layers, self.label_files(split))) for split in SPLITS}
        return [
            SceneLabels(
                {s: [own[index] for own in files if own[index].box] for s, files in found.items()},
                background,
            )
            for index in range(scenes)
        ]


@dataclass(kw_only=True)
class LabelledImages(LabelFiles, ImageOptions):
    """Where dated images and their labels are."""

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


def no_overlap(path: Path, extent: str, grid: Grid) -> UserError:
    return UserError(
        f"{path} lies outside the images. It spans {extent}, and they span "
        f"{grid_extent(grid)}. Check its CRS, or give the images of that place."
    )


def require_background_class(background: str | None, classes: ClassMap) -> None:
    if background is not None and class_indices(np.array([background]), classes)[0] == IGNORED:
        raise UserError(
            f"data.background is {background}, which is no class's code. Add it to data.classes."
        )


def warn_of_code_zero(codes: Collection[str], labels: Sequence[SceneLabels]) -> None:
    layers = [layer for own in labels for layer in own.layers["train"]]
    if "0" in codes and any(isinstance(x, RasterLabels) and not x.declares_nodata for x in layers):
        log.warning(
            "The code 0 is taken for a class. If it means unlabelled, set data.label_nodata=0."
        )


def warn_of_shared(split: str, pixels: int, path: Path) -> None:
    if pixels and split != "train":
        log.warning(
            "%s: %s labelled pixels of %s are in another split too, so its scores may be too high.",
            *(split, f"{pixels:,}", path),
        )


def warn_of_trained_on(files: LabelFiles, split: str, digests: Collection[str]) -> None:
    """For a checkpoint's data. With data.train at hand, the preprocessing notices this itself."""
    for path in [] if files.train else files.label_files(split):
        if content_digest(path) in digests:
            log.warning("%s is training data too, so the %s scores are too high.", path, split)


def _shapes(
    features: Features, labels: list[str], grid: Grid, complete: bool | None
) -> ShapeLabels:
    shapes = ShapeLabels(features, labels, grid, complete)
    if shapes.box:
        shapes.placed.report()
    if shapes.box and complete and not shapes.has_parcels:
        raise UserError(
            f"{features.path} holds no polygons, so nothing lies between them. "
            "Leave data.background and data.complete out."
        )
    return shapes
