"""A stand's prediction as a folder: the labelled cloud, and maps of each layer."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from geolearn.callbacks.points.writers import PointLabelWriter
from geolearn.callbacks.stands.file_grid import FileGrid, result_folder
from geolearn.data.stands.layering import layering_for
from geolearn.data.stands.readers import LayerReader, RasterisingReader
from geolearn.io import points as point_io
from geolearn.io.points.columns import file_column
from geolearn.nn.ground_projection import project
from geolearn.solvers.stands.cover import cover_maps, sightings
from geolearn.solvers.stands.layers import Layer, LayerExtents, layered_classes, without_gaps
from geolearn.structures import ClassMap, Piece, PointTile
from geolearn.tasks.cylinders import StandPrediction


class _StandWriter(ABC):
    def __init__(
        self, reader: RasterisingReader, classes: ClassMap, probabilities: bool = False
    ) -> None:
        self.reader, self.classes = reader, classes
        self._labels = PointLabelWriter(reader, classes, probabilities)

    def write(
        self, source: Path, output: Path, results: Iterable[tuple[Piece, StandPrediction]]
    ) -> str:
        grid = FileGrid(source, self.reader)
        kept: list[np.ndarray] = []

        def chances() -> Iterator[tuple[Piece, Tensor]]:
            for piece, prediction in results:
                tile: PointTile = piece.context
                grid.add(tile, prediction.heights.numpy())
                own = self._to_keep(prediction)
                if not kept:
                    kept.append(file_column((grid.count, own.shape[1]), 0, own.dtype))
                kept[0][tile.rows[tile.core]] = own[tile.core]
                yield piece, prediction.chances

        name = point_io.default_output_name(source)
        fields, summary = self._labels.fields_for(source, output / name, chances())
        with result_folder(output) as folder:
            if grid.laid():
                covers = self._write_maps(folder, grid, kept[0])
                shares = ", ".join(f"{share:.0%} {name}" for name, share in covers.items())
                summary += f"; in pixels of {grid.grid.size:g} m, the cover is {shares}"
            self._labels.store(source, folder / name, fields | grid.height_field())
        return summary

    @abstractmethod
    def _to_keep(self, prediction: StandPrediction) -> np.ndarray:
        """[N, K]: what the maps need of each point."""

    @abstractmethod
    def _write_maps(self, folder: Path, grid: FileGrid, kept: np.ndarray) -> dict[str, float]:
        """Returns each layer's share of the ground."""


class LayerWriter(_StandWriter):
    """For each layer: its occupancy, bottom, top and thickness as GeoTIFFs, and a closed mesh."""

    def __init__(self, reader: LayerReader, classes: ClassMap, probabilities: bool = False) -> None:
        super().__init__(reader, classes, probabilities)
        self.layering = layering_for(classes, reader.ground, reader.layers, reader.raised)
        self.fill_gaps = reader.fill_gaps

    def _to_keep(self, prediction: StandPrediction) -> np.ndarray:
        return layered_classes(prediction.chances.numpy(), self.layering)[:, None].astype(np.int16)

    def _write_maps(self, folder: Path, grid: FileGrid, kept: np.ndarray) -> dict[str, float]:
        extents, shape = LayerExtents(self.layering, len(grid.grid)), grid.grid.shape
        for rows, cells, _, heights in grid.chunks():
            extents.add(cells, kept[rows, 0], heights)
        terrain, surveyed = grid.terrain()
        surveyed, covers = without_gaps(surveyed) if self.fill_gaps else surveyed, {}
        for number, stem in enumerate(file_stems(self.layering.names)):
            if self.fill_gaps:
                layer = extents.mended(number, shape)
            else:
                layer = Layer(*(own.reshape(shape) for own in extents.layer(number)))
            grid.write_mask(folder / f"{stem}_occupancy.tif", layer.occupied, surveyed)
            grid.write_lengths(folder / f"{stem}_bottom.tif", layer.bottom, layer.occupied)
            grid.write_lengths(folder / f"{stem}_top.tif", layer.top, layer.occupied)
            grid.write_lengths(folder / f"{stem}_thickness.tif", layer.thickness, surveyed)
            grid.write_mesh(folder / f"{stem}_mesh.ply", terrain, layer)
            covers[self.layering.names[number]] = float(layer.occupied[surveyed].mean())
        return covers


class CoverWriter(_StandWriter):
    """For each stratum, a GeoTIFF of its cover from 0 to 1."""

    def _to_keep(self, prediction: StandPrediction) -> np.ndarray:
        assert prediction.corrections is not None
        self._corrections = prediction.corrections
        return sightings(prediction.chances).half().numpy()

    def _write_maps(self, folder: Path, grid: FileGrid, kept: np.ndarray) -> dict[str, float]:
        best = torch.zeros(len(grid.grid), kept.shape[1])
        surveyed = torch.zeros(len(best), dtype=torch.bool)
        for rows, cells, _, _ in grid.chunks():
            # Among the cells that it touches, or each chunk would cost the whole grid.
            hit, places = torch.tensor(cells).unique(return_inverse=True)
            own = project(torch.tensor(kept[rows]).float(), places, len(hit))[0]
            best[hit], surveyed[hit] = best[hit].maximum(own), True
        maps = cover_maps(best.T.reshape(1, -1, *grid.grid.shape), self._corrections)[0].numpy()
        valid, strata = surveyed.view(grid.grid.shape).numpy(), self.classes.names[1:]
        for stem, cover in zip(file_stems(strata), maps, strict=True):
            grid.write_shares(folder / f"{stem}_cover.tif", cover, valid)
        return dict(zip(strata, maps[:, valid].mean(axis=1).tolist(), strict=True))


def file_stems(names: Sequence[str]) -> list[str]:
    """The names without what a file system could take amiss; numbered if two become alike."""
    stems = [re.sub(r"[^\w-]+", "_", name).strip("_")[:50] or "layer" for name in names]
    if len({stem.casefold() for stem in stems}) == len(stems):
        return stems
    return [f"{number}_{stem}" for number, stem in enumerate(stems, start=1)]
