"""A class for each pixel from a random forest: fitted in one step, then tuned on validation."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import torch

from geolearn.data.land_cover.blocks import boxes_in, within
from geolearn.data.land_cover.module import RasterMaps
from geolearn.data.land_cover.pipeline import SMALLEST_BLOCK
from geolearn.data.module import Batch, data_of
from geolearn.data.rasters.mosaic import Strips
from geolearn.data.rasters.votes import VOTE_MARGIN, Votes, spread_votes, window_around
from geolearn.io.series.bands import as_list
from geolearn.models.random_forest import RandomForest
from geolearn.structures import ClassMap
from geolearn.tasks.classes import ClassTask, PlacedChances
from geolearn.tasks.confusion import count_pairs, mean_ious
from geolearn.tasks.feature_selection import BALANCE_POWERS, chosen_features, vote_weights

log = logging.getLogger(__name__)

_RADII = (0, 2, 4, 8)
# The insides of polygons gain from any smoothing, and cannot show what it does to thin objects.
_RADII_FOR_POLYGONS = (0, 2)
# Of mean IoU, for each step to a wider radius and for a balance power of 1.
_RADIUS_COST, _BALANCE_COST = 0.002, 0.01


class RandomForestTask(ClassTask):
    """Each pixel takes the class with the most weighted votes around it.

    Args:
        vote_radius: how far a pixel's votes reach, in pixels, or a list for validation to choose
            from. None chooses among those that the labels can judge.
        balance_power: a vote weighs its class's share of the samples to minus this power, so 1
            evens the classes out. Also a list, or None.

    Attributes:
        choices: what was decided and why, as plain values.
    """

    monitor = "miou"
    model: RandomForest

    def __init__(
        self,
        model: RandomForest,
        classes: ClassMap,
        vote_radius: int | list[int] | None = None,
        balance_power: float | list[float] | None = None,
    ) -> None:
        super().__init__(model, classes)
        self.automatic_optimization = False
        self._radii, self._powers = sorted(as_list(vote_radius)), as_list(balance_power)
        if not all(0 <= radius <= VOTE_MARGIN for radius in self._radii):
            raise ValueError(f"vote_radius must be 0 to {VOTE_MARGIN} pixels, not {vote_radius}")
        if not all(-2 <= power <= 2 for power in self._powers):
            raise ValueError(f"balance_power must be from -2 to 2, not {balance_power}")
        self.choices: dict[str, Any] = {}
        # Whether `confusion` holds the validation's counts, and the test loop is to keep them.
        self._validated = False

    def setup(self, stage: str) -> None:
        """Scoring follows training at once, and need not count the validation again."""
        self._validated &= stage == "test" and data_of(self.trainer).tested_split == "val"
        self.trainer.limit_test_batches = 1 if self._validated else 1.0

    def configure_optimizers(self) -> None:
        return None

    def get_extra_state(self) -> dict[str, Any]:
        return self.choices

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.choices = state

    def training_step(self, batch: Batch) -> None:
        data, samples, offer = data_of(self.trainer), batch["samples"], batch["offer"]
        assert isinstance(data, RasterMaps)
        columns, trials, why = chosen_features(
            samples, offer, np.array(data.class_counts), batch["seed"]
        )
        data.features = [offer.features[column] for column in columns]
        sizes = self.model.trees, f"{len(samples.classes):,}", len(columns)
        log.info("Fitting %d trees to %s pixels with %d features.", *sizes)
        self.model.fit(samples.features[:, columns], samples.classes, samples.folds, batch["seed"])
        radii = self._radii or (_RADII if offer.surveyed else _RADII_FOR_POLYGONS)
        powers = self._powers or BALANCE_POWERS[: 1 if offer.scarce else None]
        self.choices = {
            "features": data.features,
            "trials": list(map(asdict, trials)),
            "why": why,
            "sampled": np.bincount(samples.classes, minlength=len(self.classes)).tolist(),
            "radii": list(radii),
            "powers": list(powers),
            "radius": radii[0],
            "power": powers[0],
        }

    def predict_step(self, batch: Batch) -> Votes:
        pixels = batch["pixels"]
        shares, valid = self._shares(batch)
        planes = np.vstack([shares.T, valid]).reshape(
            -1, pixels.box[2] - pixels.box[0], pixels.box[3] - pixels.box[1]
        )
        votes = spread_votes(planes[:-1], pixels.box, pixels.window, self._radius)
        known = spread_votes(planes[-1:], pixels.box, pixels.window, 0)
        return Votes(np.vstack([votes, known]), self._weights(self.choices["power"]))

    def placed_chances(self, batch: Batch) -> PlacedChances:
        pixels, (shares, valid) = batch["pixels"], self._raw_shares(batch)
        truth = pixels.classes
        truth = truth if pixels.folds is None else np.where(pixels.folds > 0, truth, -1)
        where = pixels.mask(valid)
        return PlacedChances(
            where, self._votes(shares[valid], where), truth[valid].astype(np.int64)
        )

    def on_validation_epoch_start(self) -> None:
        self._start_counting(self.choices["radii"], self.choices["powers"])

    def on_test_epoch_start(self) -> None:
        if not self._validated:
            self._start_counting([self._radius], [self.choices["power"]])

    def validation_step(self, batch: Batch) -> None:
        count = len(self.classes)
        for truth, sums in self._votes_at_labels(batch):
            for matrices, own in zip(self._matrices, sums, strict=True):
                for matrix, weights in zip(matrices, self._tried_weights, strict=True):
                    matrix += count_pairs(truth, (own * weights).argmax(axis=1), count)
        self.confusion = torch.from_numpy(self._matrices[0, 0])

    def test_step(self, batch: Batch) -> None:
        if not self._validated:
            self.validation_step(batch)

    def on_test_epoch_end(self) -> None:
        if self._unscored:
            split, count = data_of(self.trainer).tested_split, f"{self._unscored:,}"
            log.warning("%s: %s labelled pixels lack a band, and are not scored.", split, count)

    def on_validation_epoch_end(self) -> None:
        radii, powers = self.choices["radii"], self.choices["powers"]
        scores, steps = mean_ious(self._matrices), np.arange(len(radii))[:, None]
        merit = scores - _RADIUS_COST * steps - _BALANCE_COST * np.abs(powers)
        row, column = np.unravel_index(merit.argmax(), merit.shape)
        self.choices |= {"radius": radii[row], "power": powers[column], "tuning": scores.tolist()}
        self.confusion, self._validated = torch.from_numpy(self._matrices[row, column]), True
        chosen = radii[row], powers[column]
        log.info("Votes are smoothed over %d pixels, with a balance power of %g.", *chosen)
        super().on_validation_epoch_end()

    def _weights(self, power: float) -> np.ndarray:
        return vote_weights(np.array(self.choices["sampled"]), power)

    @property
    def _radius(self) -> int:
        """The votes that a smoother is given have been spread already."""
        return 0 if self.smoother else self.choices["radius"]

    def _raw_shares(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """float32 [N, K], zero for a pixel with a gap, and which pixels have none."""
        folds = batch["pixels"].folds
        folds = None if folds is None else torch.from_numpy(folds).to(self.device)
        shares = self.model(batch["features"], folds).float().cpu()
        valid = ~shares[:, 0].isnan()
        return shares.nan_to_num_().numpy(), valid.numpy()

    def _shares(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """The same after any smoother, less the weights, which come on again later."""
        shares, valid = self._raw_shares(batch)
        if self.smoother:
            where = batch["pixels"].mask(valid)
            smoothed = self.smoother.at(where, self._votes(shares[valid], where))
            smoothed /= self._weights(self.choices["power"])
            shares[valid] = smoothed / smoothed.sum(axis=1, keepdims=True)
        return shares, valid

    def _votes(self, shares: np.ndarray, where: np.ndarray) -> np.ndarray:
        """The `shares` [N, K] at the true pixels of a block, spread within it and weighted."""
        planes = np.zeros((len(self.classes), *where.shape), np.float32)
        box = 0, 0, len(where), where.shape[1]
        planes[:, where] = shares.T
        votes = spread_votes(planes, box, window_around("", box, box[2:]), self.choices["radius"])
        return votes[:, where].T * self._weights(self.choices["power"])

    def _start_counting(self, radii: Sequence[int], powers: Sequence[float]) -> None:
        self._reset_scores()
        self._tried_radii, self._tried_weights = radii, list(map(self._weights, powers))
        self._matrices = np.zeros((len(radii), len(powers), *self.confusion.shape), np.int64)
        self._scene, self._strips, self._unscored = "", Strips(), 0

    def _votes_at_labels(self, batch: Batch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The classes [M] and votes [radii, M, K] that a block settles, as in the written map.

        In small squares, as labels may be few.
        """
        pixels, (shares, valid) = batch["pixels"], self._shares(batch)
        if pixels.scene != self._scene:
            self._scene, self._strips = pixels.scene, Strips()
        self._unscored += int(np.count_nonzero(pixels.classes[~valid] >= 0))
        scored = valid if pixels.folds is None else valid & (pixels.folds > 0)
        table = np.pad(
            np.vstack([shares.T, (pixels.classes + 1) * scored], dtype=np.float32), ((0, 0), (1, 0))
        )
        places = np.zeros(pixels.at.shape, np.int32)
        places[pixels.at] = np.arange(1, len(shares) + 1)
        for box in boxes_in(pixels.box, SMALLEST_BLOCK):
            if (own := places[within(box, pixels.box)]).any():
                planes, window = table[:, own], window_around(pixels.scene, box, pixels.shape)
                parts = [spread_votes(planes[:-1], box, window, r) for r in self._tried_radii]
                parts.append(spread_votes(planes[-1:], box, window, 0, scale=1))
                sums = self._strips.add(window, np.vstack(parts))
                truth, known = sums[-1].astype(np.int64) - 1, sums[-1] > 0
                yield (
                    truth[known],
                    sums[:-1, known]
                    .reshape(len(parts) - 1, len(table) - 1, np.count_nonzero(known))
                    .transpose(0, 2, 1),
                )
