"""Plots put together from the tiles that they lie in."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geolearn.data.reader import StoredPiece
from geolearn.data.stands.cylinders import CylinderBatches
from geolearn.data.stands.plot_reader import PLOT
from geolearn.data.stands.samples import StandSample, joined
from geolearn.io.plots import PlotTable
from geolearn.solvers.points.ground_grid import GroundGrid
from geolearn.structures import Piece


class Plot(NamedTuple):
    """The context of a plot's piece, whose structure is a `StandSample` around its centre."""

    name: str
    covers: np.ndarray


class _Coverage(NamedTuple):
    """A part's `voxels`, their `pixel_size`, and the `gaps` from all over the plot to them."""

    voxels: int
    pixel_size: float
    gaps: np.ndarray


class PlotParts:
    """Sorts the `pieces` of a `PlotReader` by their plot.

    Attributes:
        covered: by row of the table, the share of a plot's area that has points.
    """

    def __init__(
        self, table: PlotTable, batches: CylinderBatches, pieces: list[StoredPiece]
    ) -> None:
        self._table, self._batches = table, batches
        self._parts: dict[tuple[int, str], list[StoredPiece]] = defaultdict(list)
        coverage: dict[int, list[_Coverage]] = defaultdict(list)
        for stored in pieces:
            piece = stored.load()
            row = int(piece.context.cloud.attributes[PLOT][0])
            self._parts[row, str(stored.source.settings["copy"])].append(stored)
            if not stored.source.augmented:
                coverage[row].append(_coverage(self._sample(piece), table.radii[row]))
        self.covered = {row: _covered(parts) for row, parts in coverage.items()}

    def joined(self, rows: np.ndarray) -> list[StoredPiece]:
        """A piece for each of those plots, and for each of its altered copies."""
        return [
            StoredPiece(own[0].source, partial(self._plot, row, own))
            for (row, _), own in sorted(self._parts.items())
            if row in rows
        ]

    def _plot(self, row: int, parts: list[StoredPiece]) -> Piece:
        samples = [self._sample(part.load()) for part in parts]
        samples.sort(key=lambda sample: -len(sample.points))
        return Piece(joined(samples), Plot(self._table.names[row], self._table.covers[row]))

    def _sample(self, piece: Piece) -> StandSample:
        voxels, tile = piece.structure, piece.context
        sample = self._batches.sample(voxels).selected(np.unique(voxels.voxel_of_point[tile.core]))
        sample.points[:, :2] += voxels.cloud.origin[:2] - tile.cloud.origin[:2]
        return sample


def _coverage(sample: StandSample, radius: float) -> _Coverage:
    places = GroundGrid.around((0, 0), radius / 10, 20).centres()
    gaps = KDTree(sample.points[:, :2]).query(places[np.hypot(*places.T) < radius])[0]
    return _Coverage(len(sample.points), sample.pixel_size, gaps)


def _covered(parts: list[_Coverage]) -> float:
    largest = max(parts, key=lambda part: part.voxels)
    gaps = np.min([part.gaps for part in parts], axis=0)
    return float(np.mean(gaps < max(largest.pixel_size, 1)))
