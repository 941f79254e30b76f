"""Polygons on dated images as samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geolearn.data.module import SPLITS
from geolearn.data.rasters import landscape
from geolearn.data.rasters.label_files import LabelledImages, no_overlap
from geolearn.data.rasters.pixel_sets import GEOMETRIC_FEATURES, OutlinesByTile, cut_out, outline_of
from geolearn.data.rasters.polygon_files import PolygonFile
from geolearn.data.rasters.seasons import first_and_last_dates
from geolearn.data.series.labels import Samples
from geolearn.data.series.reader import SeriesReader
from geolearn.errors import UserError, require_positive
from geolearn.io.rasters import grids
from geolearn.io.series.bands import as_list
from geolearn.io.series.image_folder import ImageFolder, Paths
from geolearn.io.series.image_scene import ImageScene
from geolearn.io.series.samples import Cells, SampleTable
from geolearn.io.spill import Spill
from geolearn.io.vectors.features import Features, is_vector
from geolearn.io.vectors.shapes import GridShapes
from geolearn.structures import Series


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
        self._reported: set[PolygonFile] = set()

    @property
    def input(self) -> Path:
        return self.folder.root

    @cached_property
    def folder(self) -> ImageFolder:
        return self.image_folder(self.trained_on)

    @cached_property
    def layers(self) -> list[PolygonFile]:
        keys = [split for split in SPLITS if getattr(self, split)] or ["polygons"]
        paths = [(key, path) for key in keys for path in self.label_files(key)]
        for key, path in paths:
            if not is_vector(path):
                raise UserError(
                    f"data.{key}: {path} is no file of polygons, which a model of parcels needs. "
                    "For a label raster, train experiment=utae."
                )
        return [PolygonFile(index, *named, self.layer) for index, named in enumerate(paths)]

    def simulate(self, folder: Path, years: int, sensors: bool) -> None:
        for key, path in landscape.write_landscape(folder, 320, 320, sensors).items():
            setattr(self, key, str(path))

    def files(self, samples: Samples | None) -> list[Path]:
        labels = [file for layer in self.layers for file in layer.head.files]
        return [*labels, *(file for scene in self._scenes for file in scene.files)]

    def own_samples(self, path: Path, required: bool) -> SampleTable | None:
        if not any(getattr(self, split) for split in SPLITS):
            raise UserError("data.train is not set. Give the labelled polygons to learn from.")
        spill = Spill()
        ids = Cells(spill)
        columns = {name: Cells(spill) for name in ("split", "label", "longitude", "latitude")}
        for layer in self.layers:
            for rows, features, placements in self._placed(layer):
                labels = [""] * len(rows)
                for scene, placed in zip(self._scenes, placements, strict=True):
                    in_season = self.labels_in_season(features, scene)
                    for row in placed.inside:
                        labels[row] = in_season[row]
                corners = shapely.bounds(features.geometries)[:, :2]
                degrees = grids.reprojected(corners, features.crs, "EPSG:4326")
                ids.extend(map(layer.id_of, rows))
                cells: list[Iterable[str]] = [[layer.key] * len(rows), labels]
                cells += [map(str, axis) for axis in degrees.T.tolist()]
                for column, own in zip(columns.values(), cells, strict=True):
                    column.extend(own)
        return SampleTable(self.layers[0].path, ids, columns)

    @property
    def label_name(self) -> str:
        return "label"

    def has_several_years(self, table: SampleTable) -> bool:
        return False

    def fit(self, training: Samples) -> None:
        self.modalities = dict(self._scenes[0].bands)
        self.bands = list(dict.fromkeys(b for own in self._scenes[0].bands.values() for b in own))
        self._fit_season(*first_and_last_dates(self._scenes))

    def read(self, path: Path, samples: Samples | None) -> Iterator[Series]:
        """Polygons that lie on no image are left out."""
        for layer in self.layers:
            for scene, outlines in self._outlines(layer, samples).tiles():
                yield from cut_out(self._scenes[scene], outlines, self.band_names)

    def _outlines(self, layer: PolygonFile, samples: Samples | None) -> OutlinesByTile:
        """Sorted by place, so that the images are read once whatever the polygons' order."""
        outlines = OutlinesByTile(layer.id_of)
        for rows, _, placements in self._placed(layer):
            due = samples.has_ids(map(layer.id_of, rows)) if samples else np.ones(len(rows), bool)
            for scene, placed in enumerate(placements):
                found = []
                for row in placed.inside[due[placed.inside]].tolist():
                    corner, mask = placed.box_of(row)[:2], placed.mask_of(row)
                    found.append((rows[row], corner, outline_of("", mask, corner, self.max_pixels)))
                outlines.add(scene, found)
                due[placed.inside] = False
        return outlines

    @cached_property
    def _scenes(self) -> list[ImageScene]:
        bands = {name: as_list(own) for name, own in (self.modalities or {}).items()}
        if not (bands and self.season_days):
            bands = self.folder.bands.choose(self.bands, self.modalities)
        return self.folder.scenes(bands, apart=True)

    def _placed(self, layer: PolygonFile) -> Iterator[tuple[range, Features, list[GridShapes]]]:
        """Each block of the layer, on each scene."""
        extent, overlaps = "", False
        for rows, features in layer.blocks():
            placements = [GridShapes(features, scene.grid) for scene in self._scenes]
            fullest = max(placements, key=lambda placed: len(placed.inside))
            if len(fullest.inside):
                overlaps = True
                if layer not in self._reported:
                    fullest.report()
            elif not extent and shapely.get_num_coordinates(features.geometries).any():
                extent = features.extent
            yield rows, features, placements
        if not overlaps:
            raise no_overlap(layer.path, extent, self._scenes[0].grid)
        self._reported.add(layer)
