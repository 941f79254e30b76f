"""`data=point_tiles` for `forest_layers`: stands with labels on some of their points."""

import logging
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch

from geolearn.data.classes import IGNORED
from geolearn.data.module import Batch
from geolearn.data.points.batches import LabelledStructure
from geolearn.data.points.tiles import PointTiles
from geolearn.data.reader import StoredPiece
from geolearn.data.stands.cylinders import OUTSIDE, CylinderBatches
from geolearn.data.stands.layering import UNKNOWN, layering_for, membership, pixel_targets
from geolearn.data.stands.readers import LAS_NOISE, LayerReader
from geolearn.data.stands.samples import point_heights
from geolearn.data.stands.simulation import STAND_CLASSES, STAND_LAYERS, write_stands
from geolearn.errors import UserError
from geolearn.solvers.points.groups import column_numbers, group_min, majority
from geolearn.structures import ClassMap, Layering, Piece

log = logging.getLogger(__name__)

# So few of a layer's labelled points lie below its floor.
_BELOW_FLOOR = 0.05
# In metres.
_HIGHEST_GROUND = 1.0


class StandTiles(PointTiles):
    """Point files whose classes make up layers of vegetation.

    Args:
        layer_heights: the least height in metres of a plant of each layer. The highest point
            without a label in a pixel then shows its layer to be there. With None, such a point
            only leaves open the layers that it could be of.
        settings: those of `PointTiles` and `LayerReader`.
    """

    forwards_to = LayerReader
    extends_settings = True
    no_classes = (0, 1, *LAS_NOISE)
    batches: CylinderBatches
    _reader: LayerReader

    def __init__(self, layer_heights: list[float] | None = None, **settings: Any) -> None:
        super().__init__(**settings)
        if not isinstance(self.batches, CylinderBatches):
            raise ValueError("layers need batches of cylinders, as in experiment=forest_layers")
        if any(low >= high for low, high in pairwise(layer_heights or ())):
            raise ValueError(f"layer_heights must rise, unlike {layer_heights}")
        self.layer_heights = layer_heights
        self.batches.pixel_size = self._reader.pixel_size

    @property
    def layering(self) -> Layering:
        reader = self._reader
        return layering_for(self.classes, reader.ground, reader.layers, reader.raised)

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        settings, layering = super().prepare(output_dir), self.layering
        if self.layer_heights and len(self.layer_heights) != len(layering):
            raise UserError(
                f"data.layer_heights has {len(self.layer_heights)} heights. "
                f"Give one for each layer: {', '.join(layering.names)}."
            )
        ground = self.classes.names[layering.ground]
        log.info("Above %s, the layers are: %s.", ground, ", ".join(layering.names))
        return settings | {"layers": self._reader.layers}

    def simulate(self, folder: Path) -> ClassMap:
        log.info("No data was given, so this run uses simulated stands, written to %s.", folder)
        write_stands(folder)
        if not (hasattr(self, "classes") or self._reader.layers):
            self._reader = replace(self._reader, layers=dict(STAND_LAYERS))
        return STAND_CLASSES

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        super().attach(split, pieces)
        if split != "train":
            return
        heights, classes = self.batches.seen.points[:, 2], majority(self.batches.seen.label_counts)
        self._check_order(heights, classes)
        low, high = self.batches.mixture.log_densities(heights)
        own = [classes == number for number in range(len(self.classes))]
        is_low = np.array([(low > high)[rows].sum() > rows.sum() / 2 for rows in own])
        floors = [np.quantile(heights[rows], _BELOW_FLOOR) if rows.any() else 0.0 for rows in own]
        self.batches.normalisation |= {"low_classes": is_low, "class_floors": np.array(floors)}

    def training_batch(self, rng: np.random.Generator) -> Batch:
        batch = super().training_batch(rng)
        feeds, counts = membership(self.layering), batch["label_counts"].numpy()
        in_layer = np.einsum("vc,cl->vl", counts, feeds) > 0
        unlabelled, heights = batch["unlabelled"].numpy(), batch["inputs"]["points"][:, 2].numpy()
        # What lies in the margin has no say in a pixel, on either side of the loss.
        cells = np.where(counts.any(axis=1) | unlabelled, batch["cells"].numpy(), -1)
        count = len(batch["inputs"]["sizes"]) * batch["side"] ** 2
        return batch | {
            "cells": torch.from_numpy(cells),
            "occupied": self._targets(cells, count, in_layer, unlabelled, heights),
            "membership": torch.from_numpy(feeds),
            "low_classes": torch.from_numpy(self.batches.normalisation["low_classes"]),
        }

    def whole_batch(self, piece: Piece) -> Batch:
        """Also `heights` [N] and, with labels, `cells` [N] and their `occupied` [P, L]."""
        batch, heights = super().whole_batch(piece), point_heights(piece)
        batch["heights"], labels = torch.from_numpy(heights), batch["truth"].numpy()
        if not (labels >= 0).any():
            return batch
        cloud, size = piece.context.cloud, self._reader.pixel_for(piece.context)
        # Southwards, so that a point on a line falls into the pixel that a raster gives it.
        places = (cloud.offsets[:, :2] + cloud.origin[:2] % size) * [1, -1]
        cells, count = column_numbers(places, size)
        cells[labels == OUTSIDE] = -1
        in_layer = (membership(self.layering)[labels.clip(min=0)] > 0) & (labels >= 0)[:, None]
        occupied = self._targets(cells, count, in_layer, labels == IGNORED, heights)
        return batch | {"cells": torch.from_numpy(cells), "occupied": occupied}

    def _check_order(self, heights: np.ndarray, classes: np.ndarray) -> None:
        """Of the ground and the layers, on training voxels with those `heights` and `classes`."""
        layering = self.layering
        soil = heights[classes == layering.ground]
        if len(soil) and np.median(soil) > _HIGHEST_GROUND:
            raise UserError(
                f"The class {self.classes.names[layering.ground]!r} is taken for the ground, but "
                f"lies {np.median(soil):.1f} m above it. Set data.ground to the ground's class."
            )
        layers = np.append(layering.layer_of_class, -1)[classes]
        met = np.unique(layers[layers >= 0])
        usual = {layering.names[own]: float(np.median(heights[layers == own])) for own in met}
        if list(usual) != (rising := sorted(usual, key=usual.__getitem__)):
            log.warning(
                "The layers are not listed from low to high; by their points they are: %s. "
                "Reorder data.classes, or set data.layers.",
                ", ".join(f"{name} ({usual[name]:.1f} m)" for name in rising),
            )

    def _labelled(self, piece: Piece) -> LabelledStructure:
        tile = super()._labelled(piece)
        return tile._replace(labels=np.where(piece.context.core, tile.labels, OUTSIDE))

    def _targets(
        self,
        cells: np.ndarray,
        count: int,
        in_layer: np.ndarray,
        unlabelled: np.ndarray,
        heights: np.ndarray,
    ) -> torch.Tensor:
        """`pixel_targets` from points that are labelled as `in_layer` [N, L], or `unlabelled`."""
        labelled = np.stack([np.bincount(cells[own], minlength=count) > 0 for own in in_layer.T], 1)
        top = -group_min(-heights[unlabelled], cells[unlabelled], count)[0]
        learnt = self.batches.normalisation["class_floors"][:, None]
        floors = np.where(membership(self.layering) > 0, learnt, np.inf).min(axis=0)
        decisive = len(self.layer_heights or ()) == len(floors)
        floors = np.array(self.layer_heights) if decisive else floors
        targets = pixel_targets(labelled, top, floors, decisive)
        targets[np.bincount(cells[cells >= 0], minlength=count) == 0] = UNKNOWN
        return torch.from_numpy(targets)
