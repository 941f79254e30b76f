"""The part of a sequence that serves a split. Validation is held out by ground, never by points."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from geolearn.data.scans.reader import ScanReader
from geolearn.io.scans.sequence import ScanSequence
from geolearn.structures import Piece, Scan
from geolearn.structures.class_map import Code

# With this many labelled scans in all, the end of each sequence is held out; below, squares.
_ENOUGH_SCANS = 100
_ONE_IN = 10
_SQUARE = 5.0
_SCANS_TO_COUNT = 50
NO_CODE = -1


@dataclass(frozen=True)
class Stretch:
    """The `scans` of a sequence; those without labels are the past of the others.

    With `held_out` true or false, only the points inside or outside some squares have labels.
    """

    sequence: ScanSequence
    scans: range
    held_out: bool | None = None

    @property
    def labelled(self) -> list[int]:
        return [index for index in self.sequence.labelled if index in self.scans]

    def read(self, reader: ScanReader, index: int) -> tuple[Piece, np.ndarray]:
        """A scan, and its points' codes [N] or NO_CODE."""
        piece = reader.piece(self.sequence, index, follows=index > self.scans.start)
        codes = np.full(len(piece.structure), NO_CODE)
        if (stored := self.sequence.codes(index)) is not None:
            codes[:] = stored[piece.context.kept]
        if self.held_out is not None:
            codes[_in_squares(piece.structure) != self.held_out] = NO_CODE
        return piece, codes

    def code_counts(self, reader: ScanReader) -> Counter[Code]:
        """Estimated from scans spread over a long stretch."""
        counts: Counter[Code] = Counter()
        step = len(self.labelled) // _SCANS_TO_COUNT + 1
        for index in self.labelled[::step]:
            codes = self.read(reader, index)[1]
            found = np.bincount(codes[codes != NO_CODE])
            counts.update({int(code): step * int(found[code]) for code in np.flatnonzero(found)})
        return counts


def whole(sequence: ScanSequence) -> Stretch:
    return Stretch(sequence, range(sequence.labelled[-1] + 1))


def split_off(sequences: list[ScanSequence]) -> tuple[list[Stretch], list[Stretch], str]:
    """What trains and what validates, with the latter in words."""
    lengths = [len(sequence.labelled) for sequence in sequences]
    if sum(lengths) < _ENOUGH_SCANS or max(lengths) < _ONE_IN:
        train, val = ([replace(whole(s), held_out=h) for s in sequences] for h in (False, True))
        return train, val, "a tenth of the ground of the training sequences"
    train, val = [], []
    for sequence, length in zip(sequences, lengths, strict=True):
        scans, count = sequence.labelled, length // _ONE_IN
        train.append(Stretch(sequence, range(scans[-1 - count] + 1)))
        val += [Stretch(sequence, range(scans[-count], scans[-1] + 1))] if count else []
    return train, val, "the last tenth of each training sequence"


def in_world(scan: Scan) -> np.ndarray:
    """[N, 3]: the points in the frame of their sequence; without a pose, in the sensor's."""
    places = scan.posed_points
    return places if scan.pose is None else places @ scan.pose[:3, :3].T + scan.pose[:3, 3]


def _in_squares(scan: Scan) -> np.ndarray:
    """bool [N]. The squares lie in the world, so all the scans of a place agree on them."""
    x, y = np.floor(in_world(scan)[:, :2] / _SQUARE).astype(np.int64).T
    return (x + 3 * y) % _ONE_IN == 4
