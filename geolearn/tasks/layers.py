"""A class for each point of a stand, learnt together with the layers' occupancy.

After Kalinicheva et al., Multi-Layer Modeling of Dense Vegetation from Aerial LiDAR Scans, 2022.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import torch
from torch import Tensor

from geolearn.data.module import Batch, data_of
from geolearn.data.stands.tiles import StandTiles
from geolearn.errors import require_positive
from geolearn.nn.ground_projection import project
from geolearn.nn.supervision import supervised_outputs
from geolearn.solvers.stands.layers import Layer, LayerExtents, layered_classes
from geolearn.tasks.cylinders import StandPrediction, chances_over_cylinders, elevation_loss
from geolearn.tasks.semantic import SemanticTask

# In metres. Heights are compared where both are above this.
_LEAST_HEIGHT = 0.1


class LayerTask(SemanticTask):
    """Args:
    pixel_weight: of the binary cross-entropy of each layer's occupancy, on the known pixels.
    elevation_weight: of `elevation_loss`.
    settings: those of `SemanticTask`.
    """

    forwards_to = SemanticTask

    def __init__(
        self, pixel_weight: float = 1.0, elevation_weight: float = 0.02, **settings: Any
    ) -> None:
        super().__init__(**settings)
        require_positive(pixel_weight=pixel_weight or None)
        require_positive(elevation_weight=elevation_weight or None)
        self.pixel_weight, self.elevation_weight = pixel_weight, elevation_weight
        self._ratios = Ratios()

    def training_loss(self, batch: Batch) -> Tensor:
        terms = []
        for logits, weight, *_ in supervised_outputs(self.model, batch["inputs"]):
            layers = logits.softmax(dim=1) @ batch["membership"]
            pixels = occupancy_loss(layers, batch["cells"], batch["occupied"])
            heights = elevation_loss(logits, batch["low_classes"], batch["log_densities"])
            extra = self.pixel_weight * pixels + self.elevation_weight * heights
            terms.append(weight * (self.loss(logits, batch["label_counts"]) + extra))
        return torch.stack(terms).sum()

    def validation_step(self, batch: Batch) -> Tensor:
        """Returns each point's class, [N]."""
        chances = super().predict_step(batch)
        data = data_of(self.trainer)
        assert isinstance(data, StandTiles)
        names = "cells", "truth", "heights", "occupied"
        cells, truth, heights, occupied = (batch[name].cpu().numpy() for name in names)
        layering, classes = data.layering, layered_classes(chances.numpy(), data.layering)
        # Heights are those of the labelled points on both sides.
        true, found, everywhere = (LayerExtents(layering, len(occupied)) for _ in range(3))
        true.add(cells, truth, heights)
        found.add(cells, np.where(truth < 0, truth, classes), heights)
        everywhere.add(cells, classes, heights)
        for number, name in enumerate(layering.names):
            self._ratios.add_occupancy(name, occupied[:, number], everywhere.layer(number).occupied)
            layers = true.layer(number), found.layer(number)
            self._ratios.add_heights(name, *layers, layering.raised[number])
        return self._score_points(chances, batch["truth"])

    def predict_step(self, batch: Batch) -> StandPrediction:
        return StandPrediction(super().predict_step(batch), batch["heights"].cpu())

    def scores(self) -> dict[str, Any]:
        return super().scores() | self._ratios.scores()

    def _chances(self, batch: Batch) -> Tensor:
        return chances_over_cylinders(self.model, batch).cpu()

    def _reset_scores(self) -> None:
        super()._reset_scores()
        self._ratios = Ratios()


def occupancy_loss(layers: Tensor, cells: Tensor, occupied: Tensor) -> Tensor:
    """For the chances [N, L] of points in `cells` [N], and `occupied` [P, L], -1 if unknown."""
    known = occupied >= 0
    pixels = project(layers.float(), cells, len(occupied))[0][known].clamp(1e-6, 1 - 1e-6)
    # Not binary_cross_entropy, which mixed precision refuses.
    return -pixels.where(occupied[known] > 0, 1 - pixels).log().sum() / max(len(pixels), 1)


class Ratios:
    """Sums for the scores of each layer."""

    def __init__(self) -> None:
        self._sums: dict[str, dict[str, np.ndarray]] = defaultdict(dict)

    def add_occupancy(self, name: str, target: np.ndarray, found: np.ndarray) -> None:
        """`target` [P] is the true occupancy, negative where it is unknown."""
        there, claimed = target > 0, found & (target >= 0)
        self._add("occupancy_iou", name, (there & claimed).sum(), (there | claimed).sum())

    def add_heights(self, name: str, true: Layer, found: Layer, raised: bool) -> None:
        for figure in ("thickness", "bottom", "top") if raised else ("thickness",):
            right, own = getattr(true, figure), getattr(found, figure)
            both = (right > _LEAST_HEIGHT) & (own > _LEAST_HEIGHT)
            errors = abs(own - right)[both]
            self._add(f"{figure}_error", name, errors.sum(), len(errors))
            self._add(f"relative_{figure}_error", name, (errors / right[both]).sum(), len(errors))

    def scores(self) -> dict[str, dict[str, float]]:
        return {
            figure: {name: float(part / whole) for name, (part, whole) in sums.items() if whole}
            for figure, sums in self._sums.items()
        }

    def _add(self, figure: str, name: str, part: float, whole: float) -> None:
        self._sums[figure][name] = self._sums[figure].get(name, 0) + np.array([part, whole])
