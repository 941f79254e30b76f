"""A class map, and the outlines of its parcels."""

import logging
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from geolearn.callbacks.report.colors import class_colors
from geolearn.data.classes import as_code, output_codes
from geolearn.data.probabilities import probability_names
from geolearn.data.rasters.mosaic import Mosaic, WindowPrediction
from geolearn.data.rasters.votes import Votes
from geolearn.errors import listed
from geolearn.io.paths import check_target, refuse_to_lose
from geolearn.io.rasters import grids
from geolearn.io.rasters.class_raster import (
    Legend,
    class_raster,
    probabilities_beside,
    probability_raster,
)
from geolearn.io.rasters.file import holds_other_raster
from geolearn.io.vectors.shapes import outlines
from geolearn.io.vectors.writer import Append, feature_file
from geolearn.structures import ClassMap, Piece

log = logging.getLogger(__name__)

_PARCELS_AT_ONCE = 20_000


class MapInputs(Protocol):
    """What the writer of a map asks of its reader."""

    def scene(self, source: Path) -> Any:
        """It has a `grid`, and perhaps `gcps`."""

    def outputs(self, target: Path) -> tuple[Path, Path | None]:
        """The map, and beside it the outlines of a model that finds parcels."""


class MapWriter:
    """Writes the user's first code for each class; classes with text for codes count from 1.

    On request, `NAME_probabilities.tif` beside the map gets a band for each class.
    """

    def __init__(self, reader: MapInputs, classes: ClassMap, probabilities: bool = False) -> None:
        self._reader, self._probabilities = reader, probabilities
        codes = tuple(tuple(as_code(str(code)) for code in own) for own in classes.codes)
        if any(isinstance(own[0], str) for own in codes):
            codes = tuple((number,) for number in range(1, len(codes) + 1))
        numbers, nodata = output_codes(ClassMap(classes.names, codes))
        self._legend = Legend(
            numbers.tolist(), classes.names, class_colors(classes.names), int(nodata)
        )

    def write(
        self, source: Path, output: Path, results: Iterable[tuple[Piece, WindowPrediction | Votes]]
    ) -> str:
        scene, (raster, vector) = self._reader.scene(source), self._reader.outputs(output)
        grid, gcps = scene.grid, getattr(scene, "gcps", None)
        names, mosaic = self._legend.names, Mosaic()
        totals, waiting, parcels = np.zeros(len(names) + 1, np.int64), [], 0
        with ExitStack() as files:
            append = vector and files.enter_context(feature_file(vector, grid.crs, "MultiPolygon"))
            write = files.enter_context(class_raster(raster, grid, self._legend, gcps))
            write_chances, path = None, probabilities_beside(raster)
            if self._probabilities:
                check_target(source, path)
                if holds_other_raster(path):
                    refuse_to_lose(path)
                bands = probability_names(self._legend.codes, names)
                write_chances = files.enter_context(probability_raster(path, grid, bands, gcps))
            elif path.exists() and not (source.exists() and path.samefile(source)):
                log.warning("%s stays as it was, and is not of this map.", path)
            for piece, prediction in results:
                window = piece.context.window
                classes, confidence, chances, found = mosaic.add(window, prediction)
                write(window.row, window.column, classes, confidence)
                if write_chances:
                    write_chances(window.row, window.column, chances)
                totals += np.bincount(classes.ravel() % len(totals), minlength=len(totals))
                if found and append:
                    shapes = outlines(found.numbers, grid, window.row, window.column)
                    waiting += [
                        (s, found.classes[n - 1], found.scores[n - 1]) for n, s in shapes.items()
                    ]
                    parcels += len(shapes)
                    if len(waiting) >= _PARCELS_AT_ONCE:
                        self._flush(waiting, append)
            if append:
                self._flush(waiting, append)
        if totals[-1]:
            log.warning(
                "%s: %s pixels have no value to classify, and are nodata.",
                source,
                f"{totals[-1]:,}",
            )
        commonest = [index for index in (-totals[:-1]).argsort() if totals[index]]
        shares = [f"{names[index]} ({totals[index] / totals.sum():.0%})" for index in commonest]
        beside = f"; {parcels:,} parcels in {vector}, the map in {raster}" if vector else ""
        return f"{grids.described(grid)}; classes {listed(shares, 6)}{beside}"

    def _flush(self, parcels: list[tuple[object, int, float]], append: Append) -> None:
        shapes, classes, scores = np.array(parcels, object).reshape(-1, 3).T
        table = {
            "class": np.array(self._legend.codes)[classes.astype(int)],
            "name": pd.Series(
                np.array(self._legend.names, object)[classes.astype(int)], dtype=object
            ),
            "score": scores.astype(float).round(4),
        }
        append(shapes, pd.DataFrame(table))
        parcels.clear()
