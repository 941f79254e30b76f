"""A cloud as connected planes (Guinard et al., ISPRS Annals 2019)."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from geolearn import ops
from geolearn.errors import require_positive
from geolearn.solvers.points.spacing import surface_spacing
from geolearn.solvers.step import Step
from geolearn.structures import PlaneSet, PointCloud

# In squares of the noise: the costs of an edge between planes, and of a plane.
_REG, _PLANE_COST = 3.0, 5000.0
# A sensor's errors are alike from one point to the next, so roughness is taken among fewer.
_THINNING, _FEWEST_TO_THIN, _ROUGHNESS_NEIGHBOURS = 8, 2000, 20
# In spacings, for a cloud without noise.
_LEAST_ROUGHNESS = 0.02
# The longest link, in radii of the smaller of its ends' neighbourhoods.
_FARTHEST = 8


@dataclass(frozen=True, kw_only=True)
class Planes(Step):
    """Cut a cloud into connected parts that each lie near a plane.

    Attributes:
        noise: metres by which points stray from a face that counts as flat; higher gives fewer
            planes. None measures it in each tile.
        outline_weight: how much short outlines count; higher gives fewer, more compact planes.
        min_size: fewest points on a plane. Those of smaller, detached groups get none.
        neighbours: nearest points that each one is linked to.
    """

    noise: float | None = None
    outline_weight: float = 1.0
    min_size: int = 5
    neighbours: int = 10

    def __post_init__(self) -> None:
        require_positive(
            noise=self.noise, outline_weight=self.outline_weight, neighbours=self.neighbours
        )
        if max(self.noise or 0, self.outline_weight) > 1e6:
            raise ValueError("noise and outline_weight must be at most 1e6")
        if self.min_size < 3:
            raise ValueError(f"min_size must be 3 or more, not {self.min_size}")

    def __call__(self, structure: PointCloud) -> PlaneSet:
        points, place_of_point = _distinct(structure.offsets)
        noise = self.noise or _roughness(points)
        labels, planes = ops.plane_pursuit(
            points,
            *self._links(points),
            reg=self.outline_weight * _REG * noise**2,
            plane_cost=_PLANE_COST * noise**2,
            min_size=self.min_size,
        )
        away = ((planes[labels, :3] * points).sum(dim=1) + planes[labels, 3]).float().numpy()
        kept = (labels.bincount() >= self.min_size).numpy()
        numbers = np.where(kept, kept.cumsum() - 1, -1).astype(np.int32)[labels.numpy()]
        away[numbers < 0] = np.nan
        return PlaneSet(numbers[place_of_point], planes.numpy()[kept], away[place_of_point], noise)

    def _links(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """None to a point far off, which would tilt the plane that had to take it."""
        neighbours, distances = ops.knn(points, self.neighbours)
        edges, lengths = ops.knn_edges(neighbours, distances)
        return edges, (lengths <= _FARTHEST * distances[:, -1][edges].amin(dim=0)).float()


def _distinct(offsets: np.ndarray) -> tuple[Tensor, np.ndarray]:
    """The places that points lie at, and each point's. Copies would be all its neighbours."""
    rows = np.ascontiguousarray(offsets + np.float32(0)).view("V12")[:, 0]
    first, place = np.unique(rows, return_index=True, return_inverse=True)[1:]
    order = first.argsort()
    return torch.from_numpy(offsets[first[order]]), order.argsort()[place]


def _roughness(points: Tensor) -> float:
    """Metres by which the points of the flatter neighbourhoods stray from their planes."""
    drawn = np.random.default_rng(0).random(len(points)) < 1 / _THINNING
    sample = points[torch.from_numpy(drawn)] if len(points) >= _FEWEST_TO_THIN else points
    neighbours, distances = ops.knn(sample, _ROUGHNESS_NEIGHBOURS)
    spacing = surface_spacing(distances.numpy())
    if not spacing:
        return 0.0
    features = ops.geometric_features(sample, neighbours)
    scattering, length = (features[:, ops.FEATURE_NAMES.index(n)] for n in ("scattering", "length"))
    return max(float(np.quantile((scattering * length).numpy(), 0.25)), _LEAST_ROUGHNESS * spacing)
