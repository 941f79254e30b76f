"""The mapping from points to pixels of DeepViewAgg (Robert, Vallet and Landrieu, CVPR 2022)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from scipy.spatial import KDTree

from geolearn import ops
from geolearn.errors import UserError, require_positive, require_share
from geolearn.solvers.points.spacing import SPACING_NEIGHBOURS, surface_spacing
from geolearn.solvers.step import Step
from geolearn.solvers.views import layout
from geolearn.solvers.views.visibility import Surfels, sight
from geolearn.structures import Camera, PointCloud, Scan, ViewMapping, VoxelCloud

Points = PointCloud | VoxelCloud | Scan
_SMALLEST_SIZE = 1e-4
# Bounds on two conditions, which another survey could otherwise take far from what was learnt.
_DENSEST, _DEEPEST = 4.0, 2.0


@dataclass(frozen=True, kw_only=True)
class MapViews(Step):
    """Find where each of the `cameras` of a cloud or scan sees each point, and add these `views`.

    Attributes:
        near, far: metres between which a camera sees. Without `far`, it is four times as far as
            most points are from their nearest camera, or enough for nearly all to have one.
        depth_scale: metres that make a depth of 1 among the conditions. Without it, `far`.
        neighbours: points that describe a shape, the point itself among them.
        swelling: width of a point's splat, in spacings of the points. Less lets hidden points
            show through a wall, and more widens what stands in front.
        tolerance: share of its distance by which a point may lie behind a surface and be seen,
            for clouds whose noise exceeds their spacing.
        max_views: of each point, from the nearest cameras. None keeps all.
    """

    near: float = 0.05
    far: float | None = None
    depth_scale: float | None = None
    neighbours: int = 50
    swelling: float = 2.0
    tolerance: float = 0.0
    max_views: int | None = 8

    def __post_init__(self) -> None:
        require_positive(near=self.near or None, far=self.far, swelling=self.swelling)
        require_positive(max_views=self.max_views, depth_scale=self.depth_scale)
        require_share(tolerance=self.tolerance)
        if self.far is not None and self.far <= self.near:
            raise ValueError("far must be above near")
        if self.neighbours <= SPACING_NEIGHBOURS:
            raise ValueError(f"neighbours must be above {SPACING_NEIGHBOURS}")

    def fitted(self, structures: Iterable[Points]) -> Self:
        if self.far or self.depth_scale:
            return self
        clouds = [cloud for cloud in map(cloud_of, structures) if cloud.cameras and len(cloud)]
        scale = float(f"{np.median([*map(_reach, clouds)]):.2g}") if clouds else None
        return replace(self, depth_scale=scale)

    def __call__(self, structure: Points) -> Any:
        if isinstance(structure, VoxelCloud):
            views = self._mapping(structure.cloud, structure.size)
            return replace(structure, cloud=replace(structure.cloud, views=views))
        return replace(structure, views=self._mapping(cloud_of(structure), _SMALLEST_SIZE))

    def _mapping(self, cloud: PointCloud, voxel: float) -> ViewMapping:
        if not cloud.cameras or not len(cloud):
            return layout.unseen(len(cloud))
        far = self.far or _reach(cloud)
        neighbours, surfels, shape, density = self._surfaces(cloud, voxel)
        if around := cloud.surroundings:
            moved = around.offsets + (around.origin - cloud.origin).astype(np.float32)
            others = self._surfaces(PointCloud(cloud.origin, moved), voxel)[1]
            surfels = Surfels(*map(np.concatenate, zip(surfels, others, strict=True)))
        found: list[list[np.ndarray]] = []
        for image, camera in _within(cloud, far):
            points, pixel, depth, cosine = sight(
                camera,
                surfels,
                cloud.origin,
                len(cloud),
                (self.near, far),
                self.swelling,
                self.tolerance,
            )
            # One more entry, for the neighbours that a small cloud lacks.
            visible = np.zeros(len(cloud) + 1, bool)
            visible[points] = True
            unobstructed = (2 + visible[neighbours[points]].sum(axis=1)) / (self.neighbours + 1)
            depth = np.minimum((depth - self.near) / (self.depth_scale or far), _DEEPEST)
            columns = [depth, shape[points], cosine]
            columns += [pixel[:, 1] / camera.height, density[points], unobstructed]
            conditions = np.column_stack(columns).astype(np.float32)
            found.append([points, np.full(len(points), image), conditions, pixel])
            held = sum(len(own[0]) for own in found)
            if self.max_views and held > 2 * self.max_views * len(cloud):
                found = [self._nearest_views(found)]
        if not found:
            return layout.unseen(len(cloud))
        return layout.mapping_of(len(cloud), *self._nearest_views(found))

    def _surfaces(
        self, cloud: PointCloud, voxel: float
    ) -> tuple[np.ndarray, Surfels, np.ndarray, np.ndarray]:
        """The neighbours, the surfels, the three shape conditions [N, 3] and the density [N]."""
        points = torch.from_numpy(cloud.offsets)
        indices, lengths = ops.knn(points, self.neighbours - 1)
        features, distances = ops.geometric_features(points, indices).numpy(), lengths.numpy()
        typical = max(surface_spacing(distances) or 0, voxel)
        sizes = distances[:, SPACING_NEIGHBOURS - 1] * math.sqrt(math.pi / SPACING_NEIGHBOURS)
        linearity, planarity, scattering = features[:, :3].T
        # A line, such as a ring of a LiDAR, has no more of a normal than a bush has.
        thickness = np.maximum(scattering / (planarity + scattering + 1e-3), linearity**4)
        normals = features[:, ops.FEATURE_NAMES.index("normal_x") :][:, :3]
        sizes = np.maximum(sizes, voxel)
        surfels = Surfels(cloud.offsets, normals, sizes, np.full_like(sizes, typical), thickness)
        area = np.pi * np.maximum(distances[:, -1], _SMALLEST_SIZE) ** 2
        density = np.minimum((self.neighbours + 1) * typical**2 / area, _DENSEST)
        return indices.numpy(), surfels, features[:, :3], density

    def _nearest_views(self, parts: list[list[np.ndarray]]) -> list[np.ndarray]:
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        point, _, conditions, _ = columns
        if not self.max_views or np.bincount(point).max(initial=0) <= self.max_views:
            return columns
        order = np.lexsort((conditions[:, 0], point))
        rank = np.arange(len(order)) - np.searchsorted(point[order], point[order])
        return [column[order[rank < self.max_views]] for column in columns]


def views_of(structure: object) -> ViewMapping:
    """What `MapViews` added to a cloud, its voxels or a scan."""
    cloud = structure.cloud if isinstance(structure, VoxelCloud) else structure
    if (views := getattr(cloud, "views", None)) is None:
        raise UserError("Photographs need their mapping. Keep MapViews among the preprocess steps.")
    return views


def cloud_of(structure: Points) -> PointCloud:
    if isinstance(structure, Scan):
        offsets = np.ascontiguousarray(structure.points[:, :3])
        return PointCloud(np.zeros(3), offsets, cameras=structure.cameras)
    return structure.cloud if isinstance(structure, VoxelCloud) else structure


def _centres(cloud: PointCloud) -> np.ndarray:
    return np.array([camera.pose[:3, 3] for camera in cloud.cameras.values()]) - cloud.origin


def _reach(cloud: PointCloud) -> float:
    distances, _ = KDTree(_centres(cloud)).query(cloud.offsets[:: len(cloud) // 20_000 + 1])
    most, nearly_all = np.percentile(distances, [50, 99.9])
    return float(max(4 * most, 1.25 * nearly_all, _SMALLEST_SIZE))


def _within(cloud: PointCloud, far: float) -> list[tuple[int, Camera]]:
    """The cameras, with their numbers, that are near enough to the cloud's box."""
    low, high = cloud.offsets.min(axis=0), cloud.offsets.max(axis=0)
    centres, cameras = _centres(cloud), list(cloud.cameras.values())
    gaps = np.linalg.norm(centres - centres.clip(low, high), axis=1)
    return [(number, cameras[number]) for number in np.flatnonzero(gaps < far).tolist()]
