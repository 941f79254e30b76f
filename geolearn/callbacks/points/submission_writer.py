"""Predictions for the clouds of a benchmark."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from torch import Tensor

from geolearn.callbacks.points.writers import PointLabelWriter
from geolearn.data.classes import output_codes
from geolearn.data.public_3d.reader import BenchmarkReader
from geolearn.errors import UserError
from geolearn.io.points import LABEL
from geolearn.io.points.submissions import write_labels
from geolearn.structures import ClassMap, Piece


class SubmissionWriter(PointLabelWriter):
    """Writes the labels alone where the output is named as a submission, and else a point file."""

    def __init__(
        self, reader: BenchmarkReader, classes: ClassMap, probabilities: bool = False
    ) -> None:
        super().__init__(reader, classes, probabilities)
        self._reader = reader

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Tensor]]) -> str:
        if self._reader.submits(source, output) and (
            self.probabilities or output_codes(self.classes)[0].dtype != np.uint8
        ):
            raise UserError(
                "A submission holds a code from 0 to 255 for each point, and no probabilities. "
                "Set data.submission=false to write point files."
            )
        return super().write(source, output, results)

    def store(self, source: Path, output: Path, fields: dict[str, np.ndarray]) -> None:
        if self._reader.submits(source, output):
            write_labels(output, fields[LABEL])
        else:
            super().store(source, output, fields)
