"""Other seasons that the training samples might have had."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from geolearn.errors import UserError, listed, require_positive, require_share
from geolearn.nn.series.encoder import Observations
from geolearn.nn.series.interpolation import interpolate


@dataclass(frozen=True, kw_only=True)
class DateAugmentation:
    """Random changes to a training batch. Values are in standard deviations.

    Attributes:
        date_dropout: mean share of a sample's dates that is removed, for all modalities or by
            name. The share varies between samples, and one date always stays.
        max_dates: a longer series is thinned to this many, which bounds a step's time.
        noise: added to each value.
        offset: added to all of a sample's values in a band.
        shift: days by which all of a sample's dates move; each moves by half as much again.
    """

    date_dropout: float | dict[str, float] = 0.0
    max_dates: int = 64
    noise: float = 0.0
    offset: float = 0.0
    shift: float = 0.0

    def __post_init__(self) -> None:
        rates = self.date_dropout
        for rate in rates.values() if isinstance(rates, dict) else [rates]:
            require_share(date_dropout=rate)
        require_positive(
            max_dates=self.max_dates,
            noise=self.noise or None,
            offset=self.offset or None,
            shift=self.shift or None,
        )

    def check_modalities(self, names: Collection[str]) -> None:
        if isinstance(self.date_dropout, dict) and self.date_dropout.keys() != set(names):
            raise UserError(
                f"data.batches.augmentation.date_dropout names {listed(list(self.date_dropout))}. "
                "Give one number, or where sensors are fused one for each modality."
            )

    def kept_dates(self, dated: Tensor, modality: str, rng: np.random.Generator) -> Tensor:
        """bool [B, T]: those of the `dated` that stay."""
        rates = self.date_dropout
        mean = rates.get(modality, 0.0) if isinstance(rates, dict) else rates
        reach = min(mean, 1 - mean)
        rate = rng.uniform(mean - reach, mean + reach, (len(dated), 1))
        draws = np.where(dated.numpy(), rng.random(dated.shape), -1)
        rank = (-draws).argsort(axis=1).argsort(axis=1)
        return dated & torch.from_numpy(((draws >= rate) | (rank == 0)) & (rank < self.max_dates))

    def jittered(self, series: Observations, rng: np.random.Generator) -> Observations:
        def normal(*shape: int) -> Tensor:
            return torch.from_numpy(rng.standard_normal(shape, np.float32))

        count, dates, _, bands = series.values.shape
        # Noise that a date's pixels did not share would vanish in their mean.
        values = series.values + self.noise * normal(count, dates, 1, bands)
        values = values + self.offset * normal(count, 1, 1, bands)
        days = series.days + self.shift * (normal(count, 1) + normal(count, dates) / 2)
        return Observations(values, days, series.mask)


@dataclass(frozen=True, kw_only=True)
class SeriesAugmentation(DateAugmentation):
    """Further changes to the series of parcels.

    Attributes:
        blend: the most that a sample moves towards another one of its class.
        history_dropout: share of the samples that lose their past years, if those are used.
    """

    blend: float = 0.0
    history_dropout: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_share(blend=self.blend, history_dropout=self.history_dropout)

    def blended(
        self, series: Observations, partners: Observations, rng: np.random.Generator
    ) -> Observations:
        """Each date's mean moves towards the partner's on that day; the pixels' spread stays."""
        own = _mean_pixel(series)
        other = interpolate(
            _mean_pixel(partners), partners.dated[..., None], partners.days, series.days
        )
        share = torch.from_numpy(rng.random(len(own), np.float32)) * self.blend
        share = share.where(partners.dated.any(dim=1), 0)[:, None, None]
        return series._replace(values=series.values + (share * (other - own))[:, :, None])


def _mean_pixel(series: Observations) -> Tensor:
    sums = series.values.where(series.mask[..., None], 0).sum(dim=2)
    return sums / series.mask.sum(dim=2, keepdim=True).clamp(min=1)
