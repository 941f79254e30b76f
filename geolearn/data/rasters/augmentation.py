"""Other views that the training patches might have had."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from geolearn.data.rasters.patches import Patch
from geolearn.data.series.augmentation import DateAugmentation
from geolearn.errors import require_share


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
