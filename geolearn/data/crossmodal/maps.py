"""Dated images of several sensors, for pre-training."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.data.crossmodal.image_batches import AlignedImageBatches, Placed
from geolearn.data.crossmodal.unlabelled import CellReader, Unlabelled, require_sensors
from geolearn.data.module import SPLITS, Batch
from geolearn.data.rasters.image_maps import ImageMaps
from geolearn.data.rasters.maps import add_sampled_rows
from geolearn.data.reader import Source, StoredPiece, inputs_of
from geolearn.errors import UserError
from geolearn.io.series.image_scene import ImageScene
from geolearn.structures import Grid, Piece, RasterTile

log = logging.getLogger(__name__)


class UnlabelledImages(Unlabelled, ImageMaps):
    """`ImageMaps` for pre-training. Four fifths of the ground train, and the rest validates."""

    batches: AlignedImageBatches

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        if any(getattr(self.files, split) for split in SPLITS):
            log.warning("data.train, val and test are not read: pre-training uses all the ground.")
        self._hierarchy = self.background = None
        settings = super().prepare(output_dir)
        require_sensors(list(self.bands), "Name two in data.modalities, or add their images.")
        return settings

    def sources(self, split: str) -> list[Source]:
        return [self._whole(scene) for scene in self._scenes if split != "test"]

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        grid_of = {scene.name: scene.grid for scene in self._scenes}
        kept, counts = [], []
        rows: dict[str, list[np.ndarray]] = {name: [] for name in self.bands}
        for stored in pieces:
            stored = replace(stored, load=partial(_loaded, stored, grid_of, split))
            piece = stored.load()
            if count := int(self.batches.shared_pixels(piece).sum()):
                kept.append(stored)
                counts.append(count)
                add_sampled_rows(rows, piece, len(pieces))
        if not kept:
            raise UserError(
                f"No pixel of the {split} blocks has values of two sensors. Give larger images "
                "that overlap, or lower data.batches.cell_pixels."
            )
        self.pieces[split] = kept
        sample = {name: np.concatenate(parts) for name, parts in rows.items()}
        if split == "train":
            self._fit(sample, kept, np.array(counts))
        else:
            self.warn_if_unlike(sample, split)

    def model_arguments(self) -> dict[str, Any]:
        return self.batches.model_arguments()

    def reader(self) -> Any:
        inputs = super().reader()

        def pieces(path: Path) -> Iterator[Piece]:
            grid = inputs.scene(path).grid
            return (Piece(p.structure, Placed(p.context.window, grid)) for p in inputs.pieces(path))

        steps = list(self.preprocess.values())
        return CellReader(
            list(self.bands),
            inputs.find,
            pieces,
            steps,
            crs=lambda p: inputs.scene(p).grid.crs,
            inputs_of=lambda p: inputs_of(inputs, p),
        )

    def whole_batch(self, piece: Piece) -> Batch:
        return self.batches.whole_batch(piece)

    def _whole(self, scene: ImageScene) -> Source:
        def read() -> Iterator[Piece]:
            return (Piece(images, RasterTile(own)) for own, images in self.windows.read(scene))

        settings = self._recipe(scene) | {"labels": False, "name": scene.name}
        return Source(tuple(scene.files), settings, read, partial=True, title=scene.name)

    def _simulate(self, folder: Path) -> None:
        super()._simulate(folder)
        self.files.train = self.files.val = self.files.test = self.background = None


def _loaded(stored: StoredPiece, grid_of: dict[str, Grid], split: str) -> Piece:
    piece = stored.load()
    window = piece.context.window
    return Piece(piece.structure, Placed(window, grid_of[window.scene], split))
