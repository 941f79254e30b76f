"""One class for each pixel of a scene of any size."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from geolearn.data.module import Batch
from geolearn.data.rasters.mosaic import Mosaic, Stitched, WindowPrediction
from geolearn.data.rasters.windows import cell_of, without_lead
from geolearn.nn.supervision import supervised_outputs
from geolearn.tasks.classes import PlacedChances
from geolearn.tasks.confusion import count_pairs
from geolearn.tasks.semantic import SemanticTask


class MapTask(SemanticTask):
    """For models that give logits [B, K, H, W]. Scores count the very map that `predict` writes.

    A training batch holds `classes` [B, H, W], below 0 where unlabelled. A whole batch holds one
    window, with its `classes` and `valid`.
    """

    def training_loss(self, batch: Batch) -> Tensor:
        outputs = supervised_outputs(self.model, batch["inputs"])
        terms = [own.weight * self.pixel_loss(own.logits, batch["classes"]) for own in outputs]
        return torch.stack(terms).sum()

    def pixel_loss(self, logits: Tensor, classes: Tensor) -> Tensor:
        labelled = classes >= 0
        counts = functional.one_hot(classes[labelled], len(self.classes))
        return self.loss(logits.movedim(1, -1)[labelled], counts)

    def predict_step(self, batch: Batch) -> WindowPrediction:
        if not batch["valid"].any():
            return WindowPrediction(
                np.zeros((len(self.classes), *batch["valid"].shape), np.float32)
            )
        return WindowPrediction(self.probabilities(self.model(**batch["inputs"]), batch))

    def probabilities(self, logits: Tensor, batch: Batch) -> np.ndarray:
        own = logits[0, :, *without_lead(batch["window"])]
        chances = (own.softmax(dim=0) * batch["valid"]).cpu().numpy()
        if self.smoother:
            valid = batch["valid"].cpu().numpy()
            chances[:, valid] = self.smoother.at(valid, chances[:, valid].T).T
        return chances

    def placed_chances(self, batch: Batch) -> PlacedChances:
        valid, cell = batch["valid"].cpu().numpy(), cell_of(batch["window"])
        truth = np.full(valid.shape, -1)
        truth[cell] = batch["classes"][cell].cpu().numpy()
        chances = self.predict_step(batch).probabilities[:, valid].T
        return PlacedChances(valid, chances, truth[valid])

    def validation_step(self, batch: Batch) -> Stitched:  # type: ignore[override]
        return self._counted(batch, self.predict_step(batch))

    def _counted(self, batch: Batch, prediction: WindowPrediction) -> Stitched:
        window, count = batch["window"], len(self.classes)
        stitched = self._mosaic.add(window, prediction)
        truth = batch["classes"][cell_of(window)].cpu().numpy()
        pairs = count_pairs(truth[truth >= 0], stitched.classes[truth >= 0], count)
        self.confusion += torch.from_numpy(pairs)
        chances = np.take_along_axis(prediction.probabilities[:, *cell_of(window)], truth[None], 0)
        self._soft_hits += float(chances[0][truth >= 0].sum())
        return stitched

    def _reset_scores(self) -> None:
        super()._reset_scores()
        self._mosaic = Mosaic()
