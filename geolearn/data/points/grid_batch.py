"""Points with features, as the voxels that a sparse network takes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch

from geolearn.data.module import Batch
from geolearn.data.views.sampling import PhotoSampling
from geolearn.nn.sparse.sites import Sites
from geolearn.solvers.views.layout import select_points
from geolearn.solvers.views.mapping import views_of
from geolearn.structures import Camera, ViewMapping

# Cells either way. Stray points join the border, or a batch's cells could not be numbered.
_FARTHEST_CELL = 2**16


class GridSample(NamedTuple):
    """`places` [N, 3] in cells, `features` float32 [N, C] and `label_counts` int64 [N, K].

    A sample for a model of photographs also has `cameras` and `views`, and may say whether they
    are to be `mirrored`, which is otherwise drawn for each.
    """

    places: np.ndarray
    features: np.ndarray
    label_counts: np.ndarray
    cameras: Mapping[str, Camera] = {}
    views: ViewMapping | None = None
    mirrored: bool | None = None

    def selected(self, rows: np.ndarray) -> "GridSample":
        views = None if self.views is None else select_points(self.views, rows)
        own = self.places[rows], self.features[rows], self.label_counts[rows]
        return GridSample(*own, self.cameras, views, self.mirrored)


def grid_batch(
    samples: Sequence[GridSample],
    photos: PhotoSampling | None = None,
    rng: np.random.Generator | None = None,
) -> Batch:
    """A voxel has the mean features of its points, and their mean place within it: C + 3.

    With `photos` it also has their views, which an `rng` draws and alters for training.
    """
    places, features, counts = (
        torch.from_numpy(np.concatenate(parts))
        for parts in zip(*(own[:3] for own in samples), strict=True)
    )
    places = places.float().clamp(-_FARTHEST_CELL, _FARTHEST_CELL)
    sample = torch.repeat_interleave(torch.tensor([len(own.places) for own in samples]))
    cells = places.floor()
    sites, voxels = Sites.of_points(torch.cat([sample[:, None], cells.long()], dim=1))
    features = voxels.mean(torch.cat([features, 2 * (places - cells) - 1], dim=1))
    inputs: Batch = {"features": features, "coordinates": sites.coordinates}
    if photos:
        seen = [(own.cameras, views_of(own)) for own in samples]
        mirrored = [own.mirrored for own in samples]
        inputs["views"] = photos.views(seen, voxels.index.numpy(), len(sites), rng, mirrored)
    return {"inputs": inputs, "label_counts": voxels.sum(counts), "element_of_point": voxels.index}
