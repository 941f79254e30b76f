"""Parcels with their outlines and classes, and a class for each pixel."""

from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.data.module import Batch, data_of
from geolearn.data.rasters.mosaic import Mosaic, Stitched, WindowParcels, WindowPrediction
from geolearn.data.rasters.windows import without_lead
from geolearn.errors import UserError, require_positive, require_share
from geolearn.models.utae_paps import ParcelMaps, UTAEPaPs
from geolearn.structures import ClassMap
from geolearn.tasks import parcel_detection as detection
from geolearn.tasks import parcel_losses as losses
from geolearn.tasks.map import MapTask
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.panoptic_quality import Matches, PanopticQuality

_LOWEST_THRESHOLD = 0.01


class PanopticTask(MapTask):
    """Trains `UTAEPaPs`. Each validation tunes the least score of a parcel, which the weights keep.

    Args:
        heat_epochs: the first epochs, in which no parcel's size, shape or class is learnt.
        pixel_weight: of the loss on each pixel's class, if the model gives one.
        mask_threshold: the probability from which a pixel belongs to a parcel.
        The others are those of `SemanticTask`.
    """

    model: UTAEPaPs
    threshold: Tensor
    _pooled: Matches | None = None

    def __init__(
        self,
        model: nn.Module,
        classes: ClassMap,
        optimizer: Optimizer | None = None,
        heat_epochs: int = 5,
        pixel_weight: float = 1.0,
        mask_threshold: float = 0.4,
        balance_power: float = 0.0,
        smoothing: float = 0.0,
        distortion_weight: float = 1.0,
        monitor: Literal["pq", "miou", "oa"] = "pq",
        best_from: int = 1,
    ) -> None:
        super().__init__(
            model,
            classes,
            optimizer,
            balance_power=balance_power,
            smoothing=smoothing,
            distortion_weight=distortion_weight,
            best_from=best_from,
        )
        require_positive(heat_epochs=heat_epochs or None, pixel_weight=pixel_weight)
        require_share(mask_threshold=mask_threshold)
        self.monitor = monitor
        self.heat_epochs = heat_epochs
        self.pixel_weight = pixel_weight
        self.mask_threshold = mask_threshold
        self.register_buffer("threshold", torch.tensor(0.2, dtype=torch.float64))

    def on_fit_start(self) -> None:
        super().on_fit_start()
        if self.model.classifier is None and data_of(self.trainer).background_class is None:  # type: ignore[attr-defined]
            raise UserError(
                "With model.head=null nothing gives a class to the ground between parcels. "
                "Set data.background to its code, or model.head=auto."
            )

    def training_loss(self, batch: Batch) -> Tensor:
        maps: ParcelMaps = self.model(**batch["inputs"])
        loss = losses.centre_loss(maps.heat, batch["heat"], batch["surveyed"])
        if maps.classes is not None:
            loss = loss + self.pixel_weight * self.pixel_loss(maps.classes, batch["classes"])
        zones = batch["zones"].where(batch["surveyed"], -1)
        found, centres = losses.highest_in_zones(maps.heat, zones)
        if self.current_epoch < self.heat_epochs or not len(found):
            return loss
        sizes, logits, masks = self.model.propose(maps, centres)
        parcels, count = batch["parcels"], len(self.classes)
        inside = parcels[centres[masks.box, 0], masks.row, masks.column] == found[masks.box]
        classes = losses.parcel_classes(parcels, batch["classes"], len(batch["sizes"]), count)[
            found
        ]
        return (
            loss
            + losses.size_loss(sizes, batch["sizes"][found])
            + losses.shape_loss(masks, inside)
            + self.loss(logits, functional.one_hot(classes + 1, count + 1)[:, 1:])
        )

    def predict_step(self, batch: Batch) -> WindowPrediction:
        return self._predicted(batch, float(self.threshold))

    def validation_step(self, batch: Batch) -> Stitched:  # type: ignore[override]
        # Weaker parcels only ever take what stronger ones leave, so one pass serves all thresholds.
        everything = self._predicted(batch, _LOWEST_THRESHOLD)
        self._match(batch, self._unfiltered.add(batch["window"], everything))
        assert everything.parcels is not None
        numbers, _, scores = everything.parcels
        strong = numbers * np.r_[False, scores >= float(self.threshold)][numbers]
        return self._counted(
            batch, everything._replace(parcels=everything.parcels._replace(numbers=strong))
        )

    def test_step(self, batch: Batch) -> Stitched:  # type: ignore[override]
        stitched = self._counted(batch, self.predict_step(batch))
        self._match(batch, stitched)
        return stitched

    def on_validation_epoch_end(self) -> None:
        self.threshold.fill_(
            self._quality.matches(self._background).best_threshold(_LOWEST_THRESHOLD)
        )
        super().on_validation_epoch_end()

    def matches(self) -> Matches:
        return self._pooled or self._quality.matches(self._background).above(float(self.threshold))

    def scores(self) -> dict[str, Any]:
        return self.matches().summary(self.classes.names) | super().scores()

    def tally(self) -> dict[str, Any]:
        return super().tally() | {"matches": self.matches()}

    def pool(self, tallies: list[dict[str, Any]]) -> None:
        super().pool(tallies)
        if tallies:
            *found, true_counts = zip(*(tally["matches"] for tally in tallies), strict=True)
            classes, scores, ious = map(np.concatenate, found)
            self._pooled = Matches(classes, scores, ious, np.sum(true_counts, axis=0))

    def _predicted(self, batch: Batch, threshold: float) -> WindowPrediction:
        window, background = batch["window"], batch["background"]
        maps: ParcelMaps = self.model(**batch["inputs"])
        heat = maps.heat[0].sigmoid()
        centres = detection.peaks(heat, threshold)
        _, logits, masks = self.model.propose(maps, functional.pad(centres, (1, 0)))
        numbers = detection.resolve_overlaps(masks, self.mask_threshold, (len(heat), heat.shape[1]))
        valid = batch["valid"].cpu().numpy()
        numbers = numbers[without_lead(window)] * valid

        votes = logits.softmax(dim=1).cpu().numpy()
        if maps.classes is not None:
            probabilities = self.probabilities(maps.classes, batch)
            sums = np.stack(
                [
                    np.bincount(numbers.ravel(), p.ravel(), len(votes) + 1)[1:]
                    for p in probabilities
                ],
                1,
            )
            votes = votes + sums / sums.sum(axis=1, keepdims=True).clip(min=1)
        else:
            probabilities = np.zeros((len(self.classes), *valid.shape), np.float32)
            probabilities[background] = valid
        classes = votes.argmax(axis=1)
        kept = detection.centred_in(window, centres.cpu().numpy()) & (classes != background)
        scores = heat[centres[:, 0], centres[:, 1]].cpu().numpy()
        parcels = WindowParcels(numbers * np.r_[False, kept][numbers], classes, scores)
        return WindowPrediction(probabilities, parcels)

    def _match(self, batch: Batch, stitched: Stitched) -> None:
        assert stitched.parcels is not None
        truth = (batch[name].cpu().numpy() for name in ("parcels", "classes", "surveyed"))
        self._quality.add(batch["window"], stitched.parcels, *truth)
        self._background = batch["background"]

    def _reset_scores(self) -> None:
        super()._reset_scores()
        self._quality, self._unfiltered = PanopticQuality(len(self.classes)), Mosaic()
        self._background = self._pooled = None
