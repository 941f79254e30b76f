"""Other views that the training patches might have had."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from geolearn.data.series.augmentation import DateAugmentation
from geolearn.errors import require_share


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

    def changed(self, change: Any, *others: Self) -> Self:
        """With `change` applied to each array of pixels, and to the same one of the `others`."""
        patches = self, *others
        names = "classes", "parcels", "surveyed", "valid"
        return replace(
            self,
            images={n: change(*(p.images[n] for p in patches)) for n in self.images},
            **{n: change(*(getattr(p, n) for p in patches)) for n in names},
        )


@dataclass(frozen=True, kw_only=True)
class ImageAugmentation(DateAugmentation):
    """Further changes to patches of images.

    Attributes:
        turns: whether a patch is mirrored and turned by right angles.
        paste: share of the patches in which a rectangle comes from another place.
    """

    turns: bool = False
    paste: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_share(paste=self.paste)

    def turned(self, patch: Patch, rng: np.random.Generator) -> Patch:
        if not self.turns:
            return patch
        axes, swap = np.flatnonzero(rng.integers(2, size=2)).tolist(), int(rng.integers(2))
        return patch.changed(lambda x: x.flip(axes).transpose(0, swap))

    def pasted(self, patch: Patch, other: Patch, rng: np.random.Generator) -> Patch:
        """A class is then known by its own pixels, and not by its neighbours in the few labels."""
        side = len(patch.classes)
        sizes = rng.integers(side // 4, 3 * side // 4 + 1, 2)
        starts = rng.integers(side - sizes + 1)
        place = tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))
        apart = torch.where(other.parcels > 0, other.parcels + patch.parcels.max(), 0)

        def mixed(own: Tensor, others: Tensor) -> Tensor:
            own = own.clone()
            own[place] = others[place]
            return own

        return patch.changed(mixed, replace(other, parcels=apart))
