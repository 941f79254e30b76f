"""The user's polygons, each with its class."""

import logging
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from torch import Tensor

from geolearn.data.classes import as_code
from geolearn.data.rasters.image_parcels import PolygonInputs
from geolearn.errors import listed
from geolearn.io.vectors.writer import feature_file, geometry_type_of
from geolearn.structures import ClassMap, Piece

log = logging.getLogger(__name__)

_ADDED = ("prediction", "confidence")


class PolygonLabelWriter:
    """Keeps the features' order, shapes, fields and CRS, and adds `prediction` and `confidence`.

    The prediction is the user's first label for the class, and empty without an observation.
    """

    def __init__(self, reader: PolygonInputs, classes: ClassMap) -> None:
        self._reader = reader
        self._classes = classes

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Tensor]]) -> str:
        found: dict[str, tuple[int, float]] = {}
        for piece, chances in results:
            confidences, predicted = chances.max(dim=1)
            pairs = zip(predicted.tolist(), confidences.tolist(), strict=True)
            found.update(zip(piece.context.ids[piece.context.wanted].tolist(), pairs, strict=True))
        reader = self._reader.source
        layers = [features for _, features in reader.layers]
        ids = [name for index in range(len(layers)) for name in reader.ids_of(index)]
        codes = [as_code(str(own[0])) for own in self._classes.codes]
        numeric = all(isinstance(code, int) for code in codes)
        labels = codes if numeric else list(map(str, codes))

        table = _joined([own.table for own in layers]).assign(
            prediction=pd.Series(
                [labels[found[name][0]] if name in found else None for name in ids],
                dtype="Int64" if numeric else object,
            ),
            confidence=[round(found[name][1], 4) if name in found else np.nan for name in ids],
        )
        crs = layers[0].crs
        shapes = np.concatenate([own.geometries_in(crs) for own in layers])
        with feature_file(output, crs, geometry_type_of(shapes)) as append:
            append(shapes, table)
        if empty := [name for name in ids if name not in found]:
            log.warning(
                "%s polygons have no observation, so their prediction is empty: %s.",
                *(f"{len(empty):,}", listed(empty, 5)),
            )
        totals = Counter(self._classes.names[index] for index, _ in found.values())
        shares = [f"{number / len(ids):.0%} {name}" for name, number in totals.most_common(6)]
        return ", ".join([f"{len(ids):,} polygons", *shares])


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Without an earlier prediction. The user's own field of such a name is kept under another."""
    spelling = {name: f"input_{name}" for name in _ADDED}
    parts = []
    for table in tables:
        if set(_ADDED) <= set(table):
            table = table.drop(columns=list(_ADDED))
        parts.append(table.rename(columns=lambda name: spelling.setdefault(name.lower(), name)))
    return pd.concat(parts, ignore_index=True)
