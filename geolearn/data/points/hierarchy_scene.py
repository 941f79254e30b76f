"""Nested superpoints laid out for drawing parts of them, and the 18 features of their edges."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geolearn.data.points.batches import LabelledStructure, SeedDraw, voxel_channels
from geolearn.data.points.edge_lists import EdgeLists
from geolearn.errors import UserError
from geolearn.solvers.points.groups import count_labels, group_covariances, grouped
from geolearn.structures import Graph, Superpoints

EDGE_CHANNELS = 18
# Of a root of metres. Only the edges to stray points reach it.
_LONGEST_ROOT = 8.0


class Shapes(NamedTuple):
    """Of S superpoints, in float32 metres.

    Attributes:
        centroids, normals: [S, 3].
        lengths: [S, 3], the length and the roots of the surface and the volume.
        diameters: [S], the longest side of the bounding box.
        voxels: [S], their number.
    """

    centroids: np.ndarray
    normals: np.ndarray
    lengths: np.ndarray
    diameters: np.ndarray
    voxels: np.ndarray

    def moved(self, nodes: np.ndarray, matrix: np.ndarray) -> "Shapes":
        """Those of `nodes`, once the points are multiplied by `matrix` [3, 3] from the right."""
        normals = self.normals[nodes] @ np.linalg.inv(matrix).T
        scale = np.cbrt(abs(np.linalg.det(matrix)))
        return Shapes(
            self.centroids[nodes] @ matrix,
            _directions(normals),
            self.lengths[nodes] * scale,
            self.diameters[nodes] * scale,
            self.voxels[nodes],
        )


@dataclass(frozen=True, eq=False)
class HierarchyScene:
    """V voxels under L + 1 levels of superpoints. The last only frames the positions below it.

    Attributes:
        points, features: float32 [V, 3] in metres and [V, F], grouped by superpoint.
        point_start: [S + 1], where each superpoint of the first level begins.
        shapes: of each level.
        parents: for each of the L, its superpoints' place in the next.
        graphs: for each of the L, from receivers to senders and to themselves, with 7 features.
        label_counts: int64 [S, C], counted on the points before pruning.
    """

    points: np.ndarray
    features: np.ndarray
    point_start: np.ndarray
    shapes: list[Shapes]
    parents: list[np.ndarray]
    graphs: list[EdgeLists]
    label_counts: np.ndarray

    @classmethod
    def of(cls, tile: LabelledStructure, features: list[str]) -> Self:
        """With the computed `features`, then every attribute that was read from the file."""
        parts = tile.structure
        if not isinstance(parts, Superpoints) or not parts.interfaces:
            raise UserError("This model needs nested superpoints. End preprocess with Interfaces.")
        order, starts = grouped(parts.superpoint_of_voxel, parts.count)
        points, owner = parts.voxels.cloud.offsets[order], parts.superpoint_of_voxel[order]
        return cls(
            points,
            voxel_channels(parts.voxels, features)[order],
            starts,
            _shapes_by_level(points, owner, starts, parts.parents),
            parts.parents,
            [_with_loops(g, len(p)) for g, p in zip(parts.interfaces, parts.parents, strict=True)],
            count_labels(tile.labels, tile.class_count, parts.superpoint_of_point, parts.count),
        )

    @cached_property
    def seeds(self) -> SeedDraw:
        return SeedDraw(self.label_counts)


def edge_features(edges: np.ndarray, interfaces: np.ndarray, shapes: Shapes) -> np.ndarray:
    """float32 [E, 18] for `edges` [2, E], from the 7 features of their `interfaces`."""
    sizes = np.log1p(np.column_stack([shapes.lengths, shapes.voxels]))
    sizes[:, 3] /= 10
    table = np.column_stack([shapes.normals, sizes, shapes.centroids])
    own, other = table.take(edges[0], axis=0), table.take(edges[1], axis=0)
    towards, between = _directions(interfaces[:, :3]), other[:, 7:] - own[:, 7:]
    features = np.empty((len(own), EDGE_CHANNELS), np.float32)
    features[:, :3] = np.arcsinh(interfaces[:, :3])
    features[:, 3:7] = interfaces[:, 3:]
    for column, (a, b) in enumerate([(towards, own), (towards, other), (own, other)], start=7):
        features[:, column] = abs(_dots(a[:, :3], b[:, :3]))
    features[:, 10:14] = other[:, 3:7] - own[:, 3:7]
    features[:, 14:17] = _directions(between)
    features[:, 17] = np.sqrt(np.sqrt(_dots(between, between)))
    features[edges[0] == edges[1]] = 0
    return features.clip(-_LONGEST_ROOT, _LONGEST_ROOT, out=features)


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def _directions(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(_dots(vectors, vectors) + 1e-12)[:, None]


def _with_loops(graph: Graph, count: int) -> EdgeLists:
    loops, back = np.tile(np.arange(count), (2, 1)), graph.values.copy()
    back[:, :3] *= -1
    edges = np.concatenate([loops, graph.edges, graph.edges[::-1]], axis=1)
    values = np.concatenate([np.zeros((count, 7), np.float32), graph.values, back])
    return EdgeLists(edges, values, count)


def _shapes_by_level(
    points: np.ndarray, owner: np.ndarray, starts: np.ndarray, parents: list[np.ndarray]
) -> list[Shapes]:
    """Each level's moments and boxes come from those below it."""
    voxels = np.diff(starts).astype(np.float64)
    centroids, covariances = group_covariances(points, owner, len(voxels))
    # Both corners as maxima.
    boxes = np.maximum.reduceat(np.column_stack([-points, points]), starts[:-1])
    shapes = [_shapes(centroids, covariances, boxes, voxels)]
    for parent in parents:
        order, bounds = grouped(parent, 0)
        firsts = bounds[:-1]
        totals = np.add.reduceat(voxels[order], firsts)
        shares = voxels / totals[parent]
        centres = np.add.reduceat((shares[:, None] * centroids)[order], firsts)
        away = centroids - centres[parent]
        spreads = shares[:, None, None] * (covariances + away[:, :, None] * away[:, None])
        centroids, covariances = centres, np.add.reduceat(spreads[order], firsts)
        boxes, voxels = np.maximum.reduceat(boxes[order], firsts), totals
        shapes.append(_shapes(centroids, covariances, boxes, voxels))
    return shapes


def _shapes(
    centroids: np.ndarray, covariances: np.ndarray, boxes: np.ndarray, voxels: np.ndarray
) -> Shapes:
    variances, axes = np.linalg.eigh(covariances)
    products = np.sqrt(variances[:, ::-1].clip(min=0)).cumprod(axis=1) + np.array([0, 1e-6, 1e-9])
    lengths, diameters = products ** (1 / np.arange(1, 4)), (boxes[:, :3] + boxes[:, 3:]).max(1)
    parts = centroids, axes[:, :, 0], lengths, diameters, voxels
    return Shapes(*(part.astype(np.float32) for part in parts))
