"""Predictions for a sequence, as the SemanticKITTI benchmark takes them."""

from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from torch import Tensor

from geolearn.callbacks.points.writers import class_shares
from geolearn.data.classes import output_codes
from geolearn.data.scans.reader import ScanContext
from geolearn.io.atomic import atomic_folder
from geolearn.structures import ClassMap, Piece


class ScanLabelWriter:
    """Writes a `.label` file for each scan: a uint32 a row, the user's first code for its class.

    On request, the folder `probabilities` beside them gets a float16 `.npy` [rows, C] for each.
    """

    def __init__(self, classes: ClassMap, probabilities: bool = False) -> None:
        self.classes = classes
        self.probabilities = probabilities

    def write(self, source: Path, output: Path, results: Iterable[tuple[Piece, Tensor]]) -> str:
        codes, no_code = output_codes(self.classes)
        totals, scans, count = np.zeros(len(codes), np.int64), 0, 0
        beside = atomic_folder(output.with_name("probabilities"))
        with (
            atomic_folder(output) as draft,
            beside if self.probabilities else nullcontext() as other,
        ):
            for piece, chances in results:
                scan: ScanContext = piece.context
                labels, predicted = np.full(len(scan.kept), no_code, "<u4"), chances.argmax(dim=1)
                labels[scan.kept] = codes[predicted.numpy()]
                (draft / f"{scan.path.stem}.label").write_bytes(labels.data)
                if other:
                    table = np.zeros((len(labels), len(codes)), np.float16)
                    table[scan.kept] = chances.numpy()
                    np.save(other / f"{scan.path.stem}.npy", table)
                totals += np.bincount(predicted.numpy(), minlength=len(codes))
                scans, count = scans + 1, count + len(labels)
        invalid = count - totals.sum()
        note = f"; {invalid:,} without a valid position got {no_code}" if invalid else ""
        return (
            f"{scans:,} scan{'s' * (scans != 1)}, {class_shares(self.classes, totals, count)}{note}"
        )
