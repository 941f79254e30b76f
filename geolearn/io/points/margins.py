"""The points that neighbouring files lend to a file, so that its edge leaves no seam."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from geolearn.io.atomic import WriteError
from geolearn.io.points.attributes import Attributes
from geolearn.io.points.file import Columns, PointFile
from geolearn.io.points.formats import open_points
from geolearn.io.points.neighbours import footprint_of
from geolearn.io.points.spool import XYZ, Spool, select
from geolearn.io.scratch import scratch_folder

log = logging.getLogger(__name__)


class Loan:
    """What one file lends. It waits on disk, as a dense one may lend more than memory holds."""

    def __init__(self, spool: Spool, attributes: Attributes) -> None:
        self._spool, self._attributes = spool, attributes
        self.points = spool.points

    def chunks(self) -> Iterator[Columns]:
        """`XYZ` in the files' own coordinates, and the attributes, scaled as in their own file."""
        return map(self._attributes.scaled, self._spool.drain())


@contextmanager
def borrowed(
    file: PointFile, lenders: Sequence[Path], attributes: Sequence[str], margin: float
) -> Iterator[list[Loan]]:
    """The lenders' points within `margin` metres around the box of `file`, each place from one.

    A lender that is broken, or lacks one of the `attributes`, lends nothing.
    """
    if not (lenders and (own := footprint_of(file, margin))):
        yield []
        return
    with scratch_folder() as folder:
        loans, covered = list[Loan](), [own.box]
        for number, lender in enumerate(lenders):
            try:
                with open_points(lender, file.options) as other:
                    reader, spool = Attributes(other, attributes), Spool(folder / str(number))
                    box = _lend(reader, own.reach, covered, spool)
            except WriteError:
                raise
            except Exception as error:
                log.warning("%s gets no margin from %s: %s", file.path, lender.name, error)
                continue
            if box is not None:
                loans.append(Loan(spool, reader))
                covered.append(box)
        yield loans


def _lend(
    lender: Attributes, reach: np.ndarray, covered: list[np.ndarray], spool: Spool
) -> np.ndarray | None:
    """Spools its points in `reach` but in none of the boxes `covered`. Returns the box of those."""
    file, corners = lender.file, []
    for chunk, attributes in lender.chunks(*file.axes):
        x, y, z = (chunk[axis] for axis in file.axes)
        near = np.flatnonzero(_within(x, y, reach) & np.isfinite(z))
        for box in covered:
            near = near[~_within(x[near], y[near], box)]
        if len(near):
            xyz = file.coordinates(select(chunk, near))
            spool.append(select(attributes, near) | {XYZ: xyz})
            corners += [xyz[:, :2].min(axis=0), xyz[:, :2].max(axis=0)]
    lender.check_content()
    return np.array([np.min(corners, axis=0), np.max(corners, axis=0)]) if corners else None


def _within(x: np.ndarray, y: np.ndarray, box: np.ndarray) -> np.ndarray:
    return (x >= box[0, 0]) & (x <= box[1, 0]) & (y >= box[0, 1]) & (y <= box[1, 1])
