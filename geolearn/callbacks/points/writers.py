"""Results for tiles, back into a copy of the file that they came from."""

import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from torch import Tensor

from geolearn.data.classes import output_codes
from geolearn.data.points.reader import LABEL, PointFileSettings, PointReader
from geolearn.data.probabilities import probability_names
from geolearn.io import points as point_io
from geolearn.io.points.columns import file_column
from geolearn.structures import ClassMap, Piece, PointTile, Superpoints

log = logging.getLogger(__name__)


class PointLabelWriter:
    """Writes each point's class, as the user's first code for it, and a `confidence` in 0..1.

    A result is probabilities [N, C], all zero for a point without any. They are written too on
    request, as a field for each class, which `fields` may name.
    """

    def __init__(
        self,
        reader: PointFileSettings,
        classes: ClassMap,
        probabilities: bool = False,
        fields: list[str] | None = None,
    ) -> None:
        self.options = reader.options
        self.classes = classes
        self.probabilities = probabilities
        self.fields = fields

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Tensor]]) -> str:
        fields, summary = self.fields_for(source, output, results)
        self.store(source, output, fields)
        return summary

    def fields_for(
        self, source: Path, output: Path, results: Iterable[tuple[Piece, Tensor]]
    ) -> tuple[dict[str, np.ndarray], str]:
        """What `store` takes, and a few words on it."""
        codes, no_code = output_codes(self.classes)
        if codes.dtype.kind == "U" and point_io.format_of(output) not in ("text", None):
            legend = ", ".join(f"{number} for {code}" for number, code in enumerate(codes, start=1))
            log.info("%s cannot hold text, so its classes are %s.", output, legend)
            codes, no_code = np.arange(1, len(codes) + 1, dtype=np.min_scalar_type(len(codes))), 0
        count = point_io.count_points(source, self.options)
        labels = file_column(count, no_code, codes.dtype)
        confidences = file_column(count, 0, np.float32)
        names = self.fields or probability_names(codes.tolist(), self.classes.names)
        by_class = {name: file_column(count, 0, np.float32) for name in names if self.probabilities}
        totals = np.zeros(len(codes), np.int64)
        for piece, chances in results:
            tile: PointTile = piece.context
            confidence, predicted = (each.numpy() for each in chances.max(dim=1))
            kept = tile.core & (confidence != 0)
            rows = tile.rows[kept]
            labels[rows], confidences[rows] = codes[predicted[kept]], confidence[kept]
            for column, own in zip(by_class.values(), chances.numpy().T, strict=False):
                column[rows] = own[kept]
            totals += np.bincount(predicted[kept], minlength=len(codes))
        fields = {LABEL: labels, "confidence": confidences} | by_class
        return fields, class_shares(self.classes, totals, count)

    def store(self, source: Path, output: Path, fields: dict[str, np.ndarray]) -> None:
        """The `fields` have a value for each point of `source`."""
        point_io.write_points(source, output, fields, self.options)


class SuperpointWriter:
    """Writes a `superpoint` id per point, from 0; -1 for a point without coordinates."""

    def __init__(self, reader: PointReader) -> None:
        self.options = reader.options

    def write(
        self, source: Path, output: Path, results: Iterable[tuple[Piece, Superpoints]]
    ) -> str:
        count = point_io.count_points(source, self.options)
        ids = file_column(count, -1, np.int32)
        total = 0
        for piece, partition in results:
            tile: PointTile = piece.context
            found, local = np.unique(partition.superpoint_of_point[tile.core], return_inverse=True)
            ids[tile.rows[tile.core]] = total + local
            total += len(found)
        point_io.write_points(source, output, {"superpoint": ids}, self.options)
        return f"{count:,} points in {total:,} superpoints"


def class_shares(classes: ClassMap, totals: np.ndarray, count: int) -> str:
    """In words, what `count` points were labelled as."""
    shares = zip(classes.names, totals / max(count, 1), strict=True)
    return ", ".join([f"{count:,} points", *(f"{s:.0%} {name}" for name, s in shares if s)])
