"""Predictions for a sequence, as the SemanticKITTI benchmark takes them."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from torch import Tensor

from geolearn.callbacks.points.writers import class_shares
from geolearn.data.classes import output_codes
from geolearn.data.scans.reader import ScanContext
from geolearn.io.atomic import atomic_folder
from geolearn.structures import ClassMap, Piece


class ScanLabelWriter:
    """Writes a `.label` file for each scan: a uint32 a row, the user's first code for its class."""

    def __init__(self, classes: ClassMap) -> None:
        self.classes = classes

    def write(
        self, source: Path, output: Path, results: Iterable[tuple[Piece, tuple[Tensor, Tensor]]]
    ) -> str:
        codes, no_code = output_codes(self.classes)
        totals, scans, count = np.zeros(len(codes), np.int64), 0, 0
        with atomic_folder(output) as draft:
            for piece, (predicted, _) in results:
                scan: ScanContext = piece.context
                labels = np.full(len(scan.kept), no_code, "<u4")
                labels[scan.kept] = codes[predicted.numpy()]
                (draft / f"{scan.path.stem}.label").write_bytes(labels.data)
                totals += np.bincount(predicted.numpy(), minlength=len(codes))
                scans, count = scans + 1, count + len(labels)
        invalid = count - totals.sum()
        note = f"; {invalid:,} without a valid position got {no_code}" if invalid else ""
        return (
            f"{scans:,} scan{'s' * (scans != 1)}, {class_shares(self.classes, totals, count)}{note}"
        )
