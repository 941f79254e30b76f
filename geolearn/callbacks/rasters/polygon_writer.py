"""The user's polygons, each with its class."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from torch import Tensor

from geolearn.callbacks.series.writer import Unobserved
from geolearn.data.classes import as_code
from geolearn.data.rasters.image_parcels import PolygonInputs
from geolearn.data.rasters.polygon_files import PolygonFile, place_of
from geolearn.io.vectors.writer import feature_file, geometry_type_of
from geolearn.structures import ClassMap, Piece

_FOUND = np.dtype([("file", "i4"), ("row", "i8"), ("class", "i4"), ("confidence", "f4")])
_ADDED = ("prediction", "confidence")


class PolygonLabelWriter:
    """Keeps the features' order, shapes, fields and CRS, and adds `prediction` and `confidence`.

    The prediction is the user's first label for the class, and empty without an observation.
    """

    def __init__(self, reader: PolygonInputs, classes: ClassMap) -> None:
        self._reader = reader
        self._classes = classes

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Tensor]]) -> str:
        found = _in_file_order(results)
        layers = self._reader.source.layers
        heads, crs = [layer.head.table for layer in layers], layers[0].head.crs
        empty = Unobserved()
        with feature_file(output, crs, _geometry_type(layers, crs)) as append:
            for layer in layers:
                own = found[found["file"] == layer.index]
                order = own["row"].copy()
                for rows, features in layer.blocks():
                    # With a row of each file, so that every block has the fields of all.
                    table = _joined([*heads, features.table])[len(heads) :]
                    block = own[slice(*order.searchsorted([rows.start, rows.stop]))]
                    append(features.geometries_in(crs), self._labelled(table, block, rows.start))
                    for row in np.setdiff1d(rows, block["row"]).tolist():
                        empty.add(layer.id_of(row))
        counts = np.bincount(found["class"], minlength=len(self._classes)).tolist()
        totals = +Counter(dict(zip(self._classes.names, counts, strict=True)))
        return empty.summary(source, totals, "polygons")

    def _labelled(self, table: pd.DataFrame, found: np.ndarray, start: int) -> pd.DataFrame:
        """The `table` holds a file's rows from `start` on."""
        codes = [as_code(str(own[0])) for own in self._classes.codes]
        numeric = all(isinstance(code, int) for code in codes)
        labels, confidences = np.full(len(table), None), np.full(len(table), np.nan)
        spelling = np.array(codes if numeric else list(map(str, codes)), object)
        labels[found["row"] - start] = spelling[found["class"]]
        confidences[found["row"] - start] = found["confidence"].astype(float).round(4)
        return table.assign(
            prediction=pd.Series(labels, table.index, "Int64" if numeric else object),
            confidence=confidences,
        )


def _in_file_order(results: Iterable[tuple[Piece, Tensor]]) -> np.ndarray:
    """A `_FOUND` for each polygon with an observation. They arrive in the order of the images."""
    parts = [np.empty(0, _FOUND)]
    for piece, chances in results:
        confidences, predicted = chances.max(dim=1)
        places = map(place_of, piece.context.ids[piece.context.wanted].tolist())
        own = zip(places, predicted.tolist(), confidences.tolist(), strict=True)
        parts.append(np.array([(*place, *rest) for place, *rest in own], _FOUND))
    found = np.concatenate(parts)
    return found[found["row"].argsort(kind="stable")]


def _geometry_type(layers: Sequence[PolygonFile], crs: str | None) -> str:
    examples = []
    for _, features in (block for layer in layers for block in layer.blocks()):
        shapes = features.geometries_in(crs)
        kinds = 2 * shapely.get_type_id(shapes) + shapely.has_z(shapes)
        examples.append(shapes[np.unique(kinds, return_index=True)[1]])
    return geometry_type_of(np.concatenate(examples))


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Without an earlier prediction. The user's own field of such a name is kept under another."""
    spelling = {name: f"input_{name}" for name in _ADDED}
    parts = []
    for table in tables:
        if set(_ADDED) <= set(table):
            table = table.drop(columns=list(_ADDED))
        parts.append(table.rename(columns=lambda name: spelling.setdefault(name.lower(), name)))
    return pd.concat(parts, ignore_index=True)
