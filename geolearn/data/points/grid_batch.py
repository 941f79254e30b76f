"""Points with features, as the voxels that a sparse network takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from geolearn.data.module import Batch
from geolearn.nn.sparse.sites import Sites

# Cells either way. Stray points join the border, or a batch's cells could not be numbered.
_FARTHEST_CELL = 2**16


class GridSample(NamedTuple):
    """`places` [N, 3] in cells, `features` float32 [N, C] and `label_counts` int64 [N, K]."""

    places: np.ndarray
    features: np.ndarray
    label_counts: np.ndarray


def grid_batch(samples: Sequence[GridSample]) -> Batch:
    """A voxel has the mean features of its points, and their mean place within it: C + 3."""
    places, features, counts = (
        torch.from_numpy(np.concatenate(parts)) for parts in zip(*samples, strict=True)
    )
    places = places.float().clamp(-_FARTHEST_CELL, _FARTHEST_CELL)
    sample = torch.repeat_interleave(torch.tensor([len(own.places) for own in samples]))
    cells = places.floor()
    sites, voxels = Sites.of_points(torch.cat([sample[:, None], cells.long()], dim=1))
    features = voxels.mean(torch.cat([features, 2 * (places - cells) - 1], dim=1))
    return {
        "inputs": {"features": features, "coordinates": sites.coordinates},
        "label_counts": voxels.sum(counts),
        "element_of_point": voxels.index,
    }
