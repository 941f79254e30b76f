"""`data=image_series` for models of pixels: the user's dated images, and labels on them."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from geolearn.data.module import SPLITS
from geolearn.data.rasters import landscape
from geolearn.data.rasters.inputs import ImageInputs
from geolearn.data.rasters.label_files import (
    OF_IMAGES,
    LabelledImages,
    inputs_replaced_by,
    warn_of_code_zero,
    warn_of_trained_on,
)
from geolearn.data.rasters.maps import Maps, classes_of_codes
from geolearn.data.rasters.seasons import keep_season, season_of
from geolearn.data.rasters.splits import SceneLabels, hold_out, overlaps
from geolearn.data.reader import Source
from geolearn.errors import UserError, listed
from geolearn.io.paths import content_digest
from geolearn.io.rasters import grids
from geolearn.io.rasters.labels import LabelLayer, ShapeLabels
from geolearn.io.series.bands import as_list
from geolearn.io.series.image_folder import ImageFolder
from geolearn.io.series.image_scene import ImageScene, all_dates
from geolearn.io.vectors.features import is_vector
from geolearn.structures import PixelLabels

log = logging.getLogger(__name__)

# Part of the cache key: raise it whenever the same files and settings give other windows.
_READ_VERSION = 1
_PATHS = ("images", *SPLITS, "instances", "dates", "masks")


@dataclass(kw_only=True)
class MapFiles(LabelledImages):
    """The settings of `ImageMaps` that concern its files.

    Attributes:
        bands: names or patterns of the bands to read.
        modalities: for each sensor, patterns of its bands or of its files.
        label_nodata: codes that mean unlabelled, besides a raster's own nodata.
        instances: a raster of parcel numbers, with 0 for none.
        complete: whether the labels hold all the parcels of their area. None judges by the cover.
    """

    bands: str | list[str] | None = None
    modalities: dict[str, str | list[str]] | None = None
    label_nodata: int | list[int] | None = None
    instances: str | None = None
    complete: bool | None = None

    def bands_by_modality(self) -> dict[str, list[str]]:
        return {name: as_list(own) for name, own in (self.modalities or {}).items()}


class ImageMaps(Maps):
    """Dated images with a label raster, polygons or points."""

    forwards_to = MapFiles
    input_keys = (*OF_IMAGES, *SPLITS, "instances")
    fixed_keys = ("bands", "modalities", "season_days")
    files: MapFiles

    @classmethod
    def inputs_replaced_by(cls, changes: Iterable[str]) -> Iterable[str]:
        return (*inputs_replaced_by(changes), *["instances"] * ("images" in changes))

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        files = self.files
        if not any(getattr(files, key) for key in _PATHS):
            self._simulate(output_dir / "simulated")
        files.make_absolute(_PATHS)
        self.bands = self._folder.bands.choose(files.bands, files.modalities)
        if self.reads_labels and not files.train:
            raise UserError("data.train is not set. Give a label raster or polygons to learn from.")
        scenes = self._folder.scenes(self.bands, apart=True)
        season = season_of(scenes, self.season_start, self.season_days)
        self.season_start, self.season_days = season.start, season.days
        self._scenes = self._in_season(scenes)
        self.trained_on = self._folder.traits() | {
            "pixel_metres": grids.pixel_metres(scenes[0].grid),
            "labels": [content_digest(path) for path in files.label_files("train")],
        }
        settings = self._settle(
            self.classes if hasattr(self, "classes") else classes_of_codes(self._codes()), season
        )
        for scene in scenes:
            dates = all_dates(scene)
            sensors = [f"{n} ({listed(own)})" for n, own in self.bands.items()]
            log.info(
                "%s: %s on %d dates from %s to %s; %s.",
                *(scene.name, grids.described(scene.grid), len(dates), dates[0], dates[-1]),
                ", ".join(sensors),
            )
        every_band = list(dict.fromkeys(band for own in self.bands.values() for band in own))
        own = {"bands": every_band, "modalities": self.bands, "steps": self.steps}
        return asdict(files) | settings | own | {"background": self.background}

    def sources(self, split: str) -> list[Source]:
        if not (getattr(self.files, split) or (split == "val" and self.files.train)):
            return []
        warn_of_trained_on(self.files, split, self.trained_on["labels"])
        pairs = zip(self._scenes, self._labels, strict=True)
        return [self._source(split, *pair) for pair in pairs if pair[1].files_of(split)]

    def reader(self) -> ImageInputs:
        return ImageInputs(self, self.files)

    @cached_property
    def _folder(self) -> ImageFolder:
        return self.files.image_folder(self.trained_on, *map(Path, as_list(self.files.instances)))

    @cached_property
    def _scenes(self) -> list[ImageScene]:
        return self._in_season(self._folder.scenes(self.bands, apart=True))

    def _in_season(self, scenes: list[ImageScene]) -> list[ImageScene]:
        for scene in scenes:
            keep_season(scene, self.season)
        return scenes

    @cached_property
    def _labels(self) -> list[SceneLabels]:
        labels = self.files.scene_labels(self._layers, len(self._scenes), self.background)
        if self.files.train and not self.files.val:
            hold_out(labels)
            log.info("data.val is not set, so validation uses blocks or polygons of data.train.")
        return labels

    def _layers(self, path: Path) -> Sequence[LabelLayer]:
        """One file's labels on each scene."""
        files, scenes = self.files, self._scenes
        layers = files.label_layers(
            path,
            [scene.grid for scene in scenes],
            files.label_nodata,
            True if self.background is not None and is_vector(path) else files.complete,
            Path(files.instances).expanduser() if files.instances else None,
            lambda features, index: files.labels_in_season(features, scenes[index]),
        )
        if self.batches.needs_parcels and not any(layer.has_parcels for layer in layers):
            raise UserError(
                f"{path} outlines no parcels. Give polygons, or with a label raster a raster of "
                "parcel numbers as data.instances."
            )
        if self.batches.needs_parcels and any(
            isinstance(own, ShapeLabels) and own.has_parcels and not own.complete for own in layers
        ):
            log.info(
                "%s: the ground between the polygons is taken as unknown. If it has no "
                "parcels, set data.complete=true.",
                path,
            )
        return layers

    def _codes(self) -> list[str]:
        """Of every split: a class that training lacks still counts in the test."""
        codes = {
            code for own in self._labels for split in SPLITS for code in own.code_counts(split)
        }
        warn_of_code_zero(codes, self._labels)
        return [*codes, *as_list(self.background)]

    def _source(self, split: str, scene: ImageScene, labels: SceneLabels) -> Source:
        own = labels.files_of(split)

        def read(box: grids.Box) -> PixelLabels | None:
            return labels.read(split, box) if any(overlaps(x.box, box) for x in own) else None

        layers = [*own, *(layer for layers in labels.layers.values() for layer in layers)]
        files = (*(file for layer in layers for file in layer.files), *scene.files)
        settings = self._recipe(scene) | {
            "split": split,
            "background": self.background,
            "held_out": labels.held_out and asdict(labels.held_out),
        }
        held_out = labels.held_out is not None and split == "val"
        return Source(files, settings, partial(self._windows, scene, read), partial=held_out)

    def _recipe(self, scene: ImageScene) -> dict[str, Any]:
        """All but the files' content that decides the images of a scene's windows."""
        own = {
            "version": _READ_VERSION,
            "scene": [str(path) for path in scene.files],
            "bands": list(self.bands.items()),
            "dates": [str(date) for date in all_dates(scene)],
        }
        return asdict(self.files) | asdict(self.windows) | own

    def _simulate(self, folder: Path) -> None:
        log.info(
            "No data was given, so this short run uses a simulated landscape, written to %s.",
            folder,
        )
        radar = self.batches.separate_modalities and not self.batches.needs_parcels
        for key, path in landscape.write_landscape(folder, radar=radar).items():
            setattr(self.files, key, str(path))
        self.background = self.background or landscape.BACKGROUND
        # About a minute and a half on two cores.
        self.steps = self.steps or (24 if self.batches.needs_parcels else 16)
