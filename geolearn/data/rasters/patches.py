"""A window's images and labels, as a model sees them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from geolearn.data.classes import IGNORED, class_indices
from geolearn.data.rasters import frames
from geolearn.data.rasters.scaling import BandScaling
from geolearn.data.series.seasons import SEVERAL_SEASONS, Season
from geolearn.structures import ClassMap, ImageSeries, Piece, PixelLabels

_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class Patch:
    """Pixels as a model sees them.

    Attributes:
        images, days: by stream, [H, W, T, C], standardised and without gaps, and [T].
        classes: int64 [H, W], or IGNORED.
        parcels: int64 [H, W], numbers above 0.
        surveyed: bool [H, W], where it is known whether there is a parcel.
        valid: bool [H, W], where some date has a value.
    """

    images: dict[str, Tensor]
    days: dict[str, Tensor]
    classes: Tensor
    parcels: Tensor
    surveyed: Tensor
    valid: Tensor

    @property
    def nbytes(self) -> int:
        pixels = *self.images.values(), self.classes, self.parcels, self.surveyed, self.valid
        return sum(own.nbytes for own in pixels)

    def changed(self, change: Callable[..., Any], *others: Self) -> Self:
        """With `change` applied to each array of pixels, and to the same one of the `others`."""
        patches = self, *others
        names = "classes", "parcels", "surveyed", "valid"
        return replace(
            self,
            images={n: change(*(p.images[n] for p in patches)) for n in self.images},
            **{n: change(*(getattr(p, n) for p in patches)) for n in names},
        )


def stream_of(
    images: Mapping[str, ImageSeries],
    scalings: Mapping[str, BandScaling],
    robust: bool,
    season: Season,
) -> tuple[Tensor, Tensor]:
    """A `Patch`'s images and days, for a stream of the modalities that `scalings` names."""
    origin = season.origin_of(np.unique(np.concatenate([own.dates for own in images.values()])))
    series = frames.on_all_dates(
        [own.applied(images[name], robust) for name, own in scalings.items()]
    )
    # A date that is all gaps is as if absent. With none left, one blank frame stands in.
    seen = frames.observed(series).any(axis=(1, 2))
    days = torch.from_numpy((series.dates[seen] - origin).astype(np.float32))
    values = frames.fill_gaps(torch.from_numpy(series.values[seen]), days)
    if not seen.any():
        values, days = torch.zeros(1, *series.values.shape[1:]), torch.zeros(1)
    if robust:
        values = values @ torch.block_diag(*(own.decorrelation() for own in scalings.values()))
    return values.permute(1, 2, 0, 3), days % _YEAR if season.days > SEVERAL_SEASONS else days


def known_pixels(piece: Piece, classes: ClassMap) -> tuple[np.ndarray, ...]:
    """The `classes`, `parcels`, `surveyed` and `valid` of a `Patch`; labels need a value."""
    valid = np.any([frames.observed(series).any(axis=0) for series in piece.structure.values()], 0)
    known: PixelLabels | None = piece.context.labels
    if known is None:
        return np.full(valid.shape, IGNORED), np.zeros(valid.shape, int), valid & False, valid
    indices = np.r_[class_indices(known.codes, classes), IGNORED][known.labels]
    return np.where(valid, indices, IGNORED), known.parcels * valid, known.surveyed & valid, valid
