"""Classes for points and maps of cover, learnt from the covers of whole plots.

After Kalinicheva et al., Predicting Vegetation Stratum Occupancy from Airborne LiDAR Data, 2022.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from geolearn.data.module import Batch
from geolearn.errors import require_positive
from geolearn.nn.ground_projection import project
from geolearn.solvers.stands.cover import cover_maps, sightings
from geolearn.structures import ClassMap
from geolearn.tasks.cylinders import StandPrediction, chances_over_cylinders, elevation_loss
from geolearn.tasks.optimizer import Optimizer
from geolearn.tasks.task import Task

_SOFTENING = 1e-4
# So few numbers would else hardly move in a short training.
_CORRECTION_RATE = 3.0


class PlotCovers(NamedTuple):
    """For B plots: `covers` [B, L]; `maps` [B, L, H, W]; the pixels `surveyed` [B, 1, H, W];
    the same maps of only what was `found`; and the `logits` [V, 1 + L] of their voxels."""

    covers: Tensor
    maps: Tensor
    surveyed: Tensor
    found: Tensor
    logits: Tensor


class CoverTask(Task):
    """The classes are the ground and then the strata from low to high.

    Args:
        elevation_weight: of `elevation_loss`.
        entropy_weight: of the entropy of the pixels' occupancy, which makes the maps crisp.
        low_strata: how many strata lie as low as the ground for `elevation_loss`. None takes the
            first of several.
        corrected: whether to learn the corrections of `cover_maps`, or to make none.
    """

    monitor = "cover_error"
    lower_is_better = True
    scoring_note = "A cover error is the mean distance from the plots' covers, in shares of a plot."
    no_weight_decay = ("correction_logits",)
    low_classes: Tensor

    def __init__(
        self,
        model: nn.Module,
        classes: ClassMap,
        optimizer: Optimizer | None = None,
        elevation_weight: float = 0.02,
        entropy_weight: float = 0.03,
        low_strata: int | None = None,
        corrected: bool = True,
    ) -> None:
        super().__init__(model, optimizer)
        require_positive(elevation_weight=elevation_weight or None)
        require_positive(entropy_weight=entropy_weight or None)
        self.strata = classes.names[1:]
        low = int(len(self.strata) > 1) if low_strata is None else low_strata
        if not 0 <= low <= len(self.strata):
            raise ValueError(f"low_strata must lie from 0 to {len(self.strata)}, not {low}")
        self.elevation_weight, self.entropy_weight = elevation_weight, entropy_weight
        self.corrected = corrected
        self.correction_logits = nn.Parameter(torch.zeros(2, len(self.strata)))
        self.register_buffer("low_classes", torch.arange(len(classes)) <= low, persistent=False)
        self._errors: list[Tensor] = []

    @property
    def corrections(self) -> Tensor:
        beneath, rims = (_CORRECTION_RATE * self.correction_logits).sigmoid()
        return self.corrected * torch.stack([2 * beneath, rims])

    def plot_covers(self, batch: Batch) -> PlotCovers:
        logits, side = self.model(**batch["inputs"]).float(), batch["side"]
        count = len(batch["covers"]) * side**2
        best, surveyed = project(sightings(logits.softmax(dim=1)), batch["cells"], count)
        best = best.unflatten(0, (-1, side, side)).movedim(3, 1)
        surveyed = surveyed.view(-1, 1, side, side)
        maps = cover_maps(best, self.corrections)
        covers = maps.sum(dim=(2, 3)) / surveyed.sum(dim=(2, 3))
        return PlotCovers(covers, maps, surveyed, best[:, : len(self.strata)], logits)

    def training_step(self, batch: Batch) -> Tensor:
        plots = self.plot_covers(batch)
        found = plots.found[plots.surveyed.expand_as(plots.found)]
        heights = elevation_loss(plots.logits, self.low_classes, batch["log_densities"])
        loss = cover_loss(plots.covers, batch["covers"]) + self.elevation_weight * heights
        loss = loss + self.entropy_weight * entropy(found)
        return self.log_loss(loss)

    def on_validation_epoch_start(self) -> None:
        self._errors = []

    def on_test_epoch_start(self) -> None:
        self._errors = []

    def validation_step(self, batch: Batch) -> dict[str, Tensor]:
        plots = self.plot_covers(batch)
        self._errors.append((plots.covers - batch["covers"]).abs().cpu())
        return plots._asdict()

    def test_step(self, batch: Batch) -> dict[str, Tensor]:
        return self.validation_step(batch)

    def predict_step(self, batch: Batch) -> StandPrediction:
        parts = (
            chances_over_cylinders(self.model, batch),
            batch["heights"],
            self.corrections.detach(),
        )
        return StandPrediction(*(part.cpu() for part in parts))

    def scores(self) -> dict[str, Any]:
        if not self._errors:
            return {}
        means = zip(self.strata, torch.cat(self._errors).nanmean(dim=0), strict=True)
        errors = {name: float(error) for name, error in means if not error.isnan()}
        return {"cover_error": sum(errors.values()) / len(errors), "cover_errors": errors}


def cover_loss(predicted: Tensor, estimated: Tensor) -> Tensor:
    """A smooth mean distance between covers [B, L], over the estimates that are not NaN."""
    known = ~estimated.isnan()
    return ((predicted[known] - estimated[known]).square() + _SOFTENING).sqrt().mean()


def entropy(chances: Tensor) -> Tensor:
    """The mean over events that have those `chances`."""
    both = torch.stack([chances, 1 - chances])
    return -(both * (both + _SOFTENING).log()).sum(dim=0).mean()
