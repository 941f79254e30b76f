"""Polygons on dated images as samples."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import shapely

from geolearn.data.module import SPLITS
from geolearn.data.rasters import landscape
from geolearn.data.rasters.label_files import LabelledImages, no_overlap
from geolearn.data.rasters.pixel_sets import GEOMETRIC_FEATURES, cut_out, outline_of, tile_of
from geolearn.data.rasters.seasons import first_and_last_dates
from geolearn.data.series.reader import SeriesReader
from geolearn.errors import UserError, require_positive
from geolearn.io.rasters import grids
from geolearn.io.series.bands import as_list
from geolearn.io.series.image_folder import ImageFolder, Paths
from geolearn.io.series.image_scene import ImageScene
from geolearn.io.series.samples import SampleTable
from geolearn.io.vectors.features import Features, is_vector, read_features
from geolearn.io.vectors.shapes import GridShapes
from geolearn.structures import Series
from geolearn.structures.series import Key


@dataclass(kw_only=True)
class PolygonReader(SeriesReader, LabelledImages):
    """Cuts a pixel set for each polygon of the splits or, where there are none, of `polygons`."""

    pixel_sets = True
    input_key = "images"
    geometric_features = GEOMETRIC_FEATURES

    polygons: Paths = None
    max_pixels: int = 256

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(max_pixels=self.max_pixels)
        # The `traits` of a trained model's images.
        self.trained_on: dict[str, Any] = {}

    @property
    def input(self) -> Path:
        return self.folder.root

    @cached_property
    def folder(self) -> ImageFolder:
        return self.image_folder(self.trained_on)

    @cached_property
    def layers(self) -> list[tuple[str, Features]]:
        """Each file, after the split or setting that names it."""
        keys = [split for split in SPLITS if getattr(self, split)] or ["polygons"]
        paths = [(key, path) for key in keys for path in self.label_files(key)]
        for key, path in paths:
            if not is_vector(path):
                raise UserError(
                    f"data.{key}: {path} is no file of polygons, which a model of parcels needs. "
                    "For a label raster, train experiment=utae."
                )
        return [(key, read_features(path, self.layer)) for key, path in paths]

    def ids_of(self, index: int) -> list[str]:
        """Those of the features in one of the `layers`."""
        features = self.layers[index][1]
        return [f"{features.path.name} ({index + 1}) #{n + 1}" for n in range(len(features.table))]

    def simulate(self, folder: Path, years: int, sensors: bool) -> None:
        for key, path in landscape.write_landscape(folder, 320, 320, sensors).items():
            setattr(self, key, str(path))

    def files(self, ids: Collection[str]) -> list[Path]:
        labels = [file for _, features in self.layers for file in features.files]
        return [*labels, *(file for scene in self._scenes for file in scene.files)]

    def own_samples(self, path: Path, required: bool) -> SampleTable | None:
        if not any(getattr(self, split) for split in SPLITS):
            raise UserError("data.train is not set. Give the labelled polygons to learn from.")
        ids, columns = [], defaultdict[str, list[str]](list)
        for index, (split, features) in enumerate(self.layers):
            labels = [""] * len(features.table)
            for scene, placed in zip(self._scenes, self._placed[index], strict=True):
                in_season = self.labels_in_season(features, scene)
                for row in placed.inside:
                    labels[row] = in_season[row]
            corners = shapely.bounds(features.geometries)[:, :2]
            degrees = grids.reprojected(corners, features.crs, "EPSG:4326")
            ids += self.ids_of(index)
            columns["split"] += [split] * len(labels)
            columns["label"] += labels
            for name, values in zip(("longitude", "latitude"), degrees.T.tolist(), strict=True):
                columns[name] += map(str, values)
        return SampleTable(self.layers[0][1].path, ids, columns)

    @property
    def label_name(self) -> str:
        return "label"

    def has_several_years(self, table: SampleTable) -> bool:
        return False

    def fit(self, training: Collection[Key]) -> None:
        self.modalities = dict(self._scenes[0].bands)
        self.bands = list(dict.fromkeys(b for own in self._scenes[0].bands.values() for b in own))
        self._fit_season(*first_and_last_dates(self._scenes))

    def read(self, path: Path, ids: Collection[str] | None) -> Iterator[Series]:
        """Polygons that lie on no image are left out."""
        for index, placements in enumerate(self._placed):
            names, done = self.ids_of(index), set()
            for scene, placed in zip(self._scenes, placements, strict=True):
                by_tile = defaultdict(list)
                for row in placed.inside:
                    if row not in done and (ids is None or names[row] in ids):
                        done.add(row)
                        by_tile[tile_of(*placed.box_of(row)[:2])].append(row)
                for _, rows in sorted(by_tile.items()):
                    outlines = [
                        outline_of(
                            names[r], placed.mask_of(r), placed.box_of(r)[:2], self.max_pixels
                        )
                        for r in rows
                    ]
                    yield from cut_out(scene, outlines, self.band_names)

    @cached_property
    def _scenes(self) -> list[ImageScene]:
        bands = {name: as_list(own) for name, own in (self.modalities or {}).items()}
        if not (bands and self.season_days):
            bands = self.folder.bands.choose(self.bands, self.modalities)
        return self.folder.scenes(bands, apart=True)

    @cached_property
    def _placed(self) -> list[list[GridShapes]]:
        """Each layer on each scene."""
        found = [[GridShapes(own, scene.grid) for scene in self._scenes] for _, own in self.layers]
        for (_, features), placements in zip(self.layers, found, strict=True):
            if not any(len(placed.inside) for placed in placements):
                raise no_overlap(features.path, features.extent, self._scenes[0].grid)
            max(placements, key=lambda placed: len(placed.inside)).report()
        return found
