"""Bands on one scale, whatever their sensor and unit."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

log = logging.getLogger(__name__)

_MOST_ROWS = 200_000
# In spreads. Nearer the median values keep their distances; further out they are drawn in.
_KNEE = 1.5
# Added to the covariance, so that decorrelation does not blow up noise.
_RIDGE = 0.1


@dataclass(frozen=True)
class Normalisation:
    """Statistics of C columns in the training data.

    Attributes:
        median, spread: [C]; the spread is the standard deviation, were the column normal.
        low, high: [C], the 1st and 99th percentile.
        covariance: [C, C], of the standardised columns.
    """

    median: Tensor
    spread: Tensor
    low: Tensor
    high: Tensor
    covariance: Tensor

    @classmethod
    def of(cls, rows: np.ndarray) -> Self:
        """From `rows` [M, C], with NaN for gaps."""
        values = _sample(rows)
        low, lower, median, upper, high = _quantiles(values, [0.01, 0.16, 0.5, 0.84, 0.99])
        # A flag or a mostly constant band has no spread in the middle.
        spread = torch.maximum((upper - lower) / 2, (high - low) / 20)
        spread = spread.where(spread > 0, median.abs().clamp(min=1))
        standard = _standardised(values, median, spread)
        known = standard.isfinite().float()
        standard = standard.nan_to_num()
        products = standard.T @ standard / (known.T @ known).clamp(min=1)
        # Bands seen on different dates can give a matrix that no data could have.
        sizes, axes = torch.linalg.eigh(products)
        return cls(median, spread, low, high, axes * (sizes.clamp(min=0) + _RIDGE) @ axes.T)

    def selected(self, columns: list[int]) -> Self:
        each = (own[columns] for own in (self.median, self.spread, self.low, self.high))
        return type(self)(*each, self.covariance[columns][:, columns])  # type: ignore[call-arg]

    def standardised(self, values: Tensor) -> Tensor:
        """`values` [..., C] about their medians, with clouds and spikes drawn in."""
        return _standardised(values, self.median, self.spread)

    def decorrelation(self, columns: list[int]) -> Tensor:
        """The matrix that makes those standardised columns independent and changes them least.

        Differences between bands, which tell crops apart, then weigh as much as brightness.
        """
        sizes, axes = torch.linalg.eigh(self.covariance[columns][:, columns])
        return axes * sizes.rsqrt() @ axes.T

    def completed(self, values: Tensor, present: Tensor, columns: list[int]) -> Tensor:
        """`values` [B, N, C], with the columns not `present` [B, C] as the others imply them."""
        covariance, kept = self.covariance[columns][:, columns], present.float()
        among_present = covariance * kept[:, None] * kept[..., None] + (1 - kept).diag_embed()
        implied = values @ torch.linalg.solve(among_present, kept[..., None] * covariance)
        return values.where(present[:, None], implied)

    def warn_if_unlike(self, rows: np.ndarray, bands: Iterable[str], name: str) -> bool:
        """Warns of the band in `rows` [M, C] that lies furthest from its training range, if far."""
        values = _sample(rows)
        low, median, high = _quantiles(values, [0.01, 0.5, 0.99])
        width = torch.maximum(self.high - self.low, self.spread)
        off_centre = torch.maximum(self.low - median, median - self.high) / width / 0.1
        outlying = torch.maximum(self.low - low, high - self.high) / width / 3
        # Reflectances from 0 to 1 lie within a range of 0 to 10,000, but fill none of it.
        shrunk = ((self.high - self.low) / (high - low) / 100).where(high > low, 0)
        oddness = torch.stack([off_centre, outlying, shrunk]).amax(dim=0)
        oddness = oddness.where(values.isfinite().any(dim=0), 0)
        band = int(oddness.argmax())
        if oddness[band] > 1:
            log.warning(
                "%s: the band %s runs from %.5g to %.5g, but from %.5g to %.5g in training. "
                "Check its unit, scale and offset, and data.nodata.",
                *(name, list(bands)[band], low[band], high[band], self.low[band], self.high[band]),
            )
        return bool(oddness[band] > 1)


def _standardised(values: Tensor, median: Tensor, spread: Tensor) -> Tensor:
    return ((values - median) / (spread * _KNEE)).clamp(-1e6, 1e6).asinh() * _KNEE


def sampled_places(count: int) -> np.ndarray:
    """Which of that many rows the statistics are taken from."""
    if count > _MOST_ROWS:
        return np.random.default_rng(0).integers(count, size=_MOST_ROWS)
    return np.arange(count)


def _sample(rows: np.ndarray) -> Tensor:
    return torch.from_numpy(rows[sampled_places(len(rows))] if len(rows) > _MOST_ROWS else rows)


def _quantiles(values: Tensor, shares: list[float]) -> Tensor:
    """[len(shares), C]; zero for a column without values."""
    found = torch.zeros(len(shares), values.shape[1])
    for index, column in enumerate(values.T):
        if len(known := column[column.isfinite()]):
            found[:, index] = known.quantile(torch.tensor(shares))
    return found
