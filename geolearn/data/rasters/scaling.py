"""The normalisation of each modality's bands, and the scale of their pixels."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from geolearn.data.moments import Moments
from geolearn.data.series.normalisation import Normalisation
from geolearn.errors import UserError, listed
from geolearn.io.rasters import grids
from geolearn.structures import Grid, ImageSeries

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BandScaling:
    """`robust` statistics of C bands, and their `moments` [2, C]: mean and standard deviation."""

    robust: Normalisation
    moments: Tensor

    @classmethod
    def of(cls, rows: np.ndarray, bands: Sequence[str], moments: np.ndarray | None) -> Self:
        """From `rows` [M, C], with NaN for gaps. Published `moments` replace theirs."""
        columns = [column[~np.isnan(column)] for column in rows.T]
        if empty := [band for band, column in zip(bands, columns, strict=True) if not len(column)]:
            raise UserError(
                f"The band {listed(empty)} has no value near the training labels. "
                "Check data.nodata and the cloud masks, or leave it out of data.bands."
            )
        if moments is None:
            moments = np.hstack([_moments(column) for column in columns])
        return cls(Normalisation.of(rows), torch.from_numpy(moments))

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        return cls(Normalisation(**state["robust"]), state["moments"])

    def state(self) -> dict[str, Any]:
        return asdict(self)

    def applied(self, series: ImageSeries, robust: bool) -> ImageSeries:
        """With float32 values about zero."""
        values = torch.from_numpy(series.values.astype(np.float32, copy=False))
        mean, deviation = self.moments
        scaled = self.robust.standardised(values) if robust else (values - mean) / deviation
        return replace(series, values=scaled.numpy())

    def decorrelation(self) -> Tensor:
        """[C, C], for values that were scaled robustly."""
        return self.robust.decorrelation(list(range(self.moments.shape[1])))


def warn_of_pixel_size(name: str, grid: Grid, trained: float | None) -> None:
    """`trained` is the size, in metres, of the pixels that a model learnt from."""
    own = grids.pixel_metres(grid)
    if own and trained and not 0.7 < own / trained < 1.4:
        log.warning(
            "%s has pixels of %.3g m, but the model learnt from %.3g m.", name, own, trained
        )


def _moments(column: np.ndarray) -> np.ndarray:
    moments = Moments()
    moments.add(column[:, None])
    return np.stack(list(moments.named("").values()))
