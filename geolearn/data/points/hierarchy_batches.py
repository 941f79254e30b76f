"""Batches for the Superpoint Transformer: random crops to train on, whole tiles otherwise."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from geolearn.data.module import Batch
from geolearn.data.points import batches
from geolearn.data.points.batches import LabelledStructure, TrainingTiles
from geolearn.data.points.hierarchy_scene import (
    EDGE_CHANNELS,
    HierarchyScene,
    Shapes,
    edge_features,
)
from geolearn.errors import require_positive, require_share
from geolearn.solvers.points.channels import COMPUTED, channel_names, scaled_heights
from geolearn.solvers.points.groups import even_sample


class _Sample(NamedTuple):
    """The model's inputs for one crop, and its labels."""

    features: np.ndarray
    places: list[np.ndarray]
    parents: list[np.ndarray]
    edge_index: list[np.ndarray]
    edge_features: list[np.ndarray]
    label_counts: np.ndarray


@dataclass(kw_only=True, eq=False)
class HierarchyBatches:
    """Settings of the sampling and the augmentation.

    Attributes:
        features: computed attributes that the network sees, beside what is read from the files.
        max_points, min_points: of a superpoint's n voxels, `max_points * tanh(n / max_points)`
            are sampled, and at least `min_points` if it has them.
        size: crops in a training batch.
        crop, radius, max_superpoints: a crop holds the superpoints around a random labelled one,
            up to that many and, if there is a radius, within those metres.
        max_steps: most batches in an epoch, which otherwise covers the training data once.
        dropout: share of each level's superpoints that a crop loses, with all below them.
        tilt: most degrees by which a crop leans.
        scaling: each axis is scaled by up to this share, up or down.
        heights: the log of the most by which heights above the ground shrink; they grow by up to
            half of that. Other places have lower houses.
        jitter: standard deviation of the noise on the voxels' positions, in metres.
        noise: that of the noise on the features.
        auto_contrast, color_dropout: shares of the crops whose colours are stretched, and lost.
    """

    features: list[str] = field(default_factory=lambda: list(COMPUTED))
    max_points: int = 48
    min_points: int = 8
    size: int = 16
    crop: Literal["cylinder", "sphere"] = "cylinder"
    radius: float | None = None
    max_superpoints: int = 120
    max_steps: int = 60
    dropout: float = 0.2
    tilt: float = 10.0
    scaling: float = 0.25
    heights: float = 0.9
    jitter: float = 0.02
    noise: float = 0.01
    auto_contrast: float = 0.5
    color_dropout: float = 0.3

    def __post_init__(self) -> None:
        counts = ("max_points", "min_points", "size", "radius", "max_superpoints", "max_steps")
        require_positive(**{name: getattr(self, name) for name in counts})
        amounts = ("tilt", "heights", "jitter", "noise")
        require_positive(**{n: getattr(self, n) or None for n in amounts})
        shares = ("dropout", "scaling", "auto_contrast", "color_dropout")
        require_share(**{name: getattr(self, name) for name in shares})
        batches.require_computed(self.features)

    def model_arguments(self, attributes: list[str]) -> dict[str, Any]:
        self._channels = self.feature_names(attributes)
        return {"in_channels": len(self._channels), "edge_channels": EDGE_CHANNELS}

    def feature_names(self, attributes: list[str]) -> list[str]:
        return channel_names(self.features + attributes)

    def fit(self, count: int, load: Callable[[int], LabelledStructure]) -> None:
        self._tiles = TrainingTiles(count, lambda i: HierarchyScene.of(load(i), self.features))
        deque(self._tiles.survey(), maxlen=0)

    def steps_per_epoch(self) -> int:
        return self._tiles.steps(self.size * self.max_superpoints, self.max_steps)

    def training_batch(self, rng: np.random.Generator) -> Batch:
        scenes = self._tiles.draw(self.size, rng)
        return _batch([self._sample(scene, self._crop(scene, rng), rng) for scene in scenes])

    def whole_batch(self, tile: LabelledStructure) -> Batch:
        scene = HierarchyScene.of(tile, self.features)
        batch = _batch([self._sample(scene, np.arange(len(scene.label_counts)), None)])
        element_of_point = tile.structure.superpoint_of_point.astype(np.int64)
        return batch | {"element_of_point": torch.from_numpy(element_of_point)}

    def state_dict(self) -> dict[str, Any]:
        """Nothing: the channels have about unit range, and the first layer normalises them."""
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        pass

    def _crop(self, scene: HierarchyScene, rng: np.random.Generator) -> np.ndarray:
        (seed,) = scene.seeds(1, rng)
        centroids = scene.shapes[0].centroids[:, : 2 if self.crop == "cylinder" else 3]
        nodes, distances = batches.nearest_rows(centroids, seed, self.max_superpoints)
        ancestors = nodes = nodes[distances <= (self.radius or np.inf)]
        kept = np.ones(len(nodes), bool)
        for parent in scene.parents:
            kept &= rng.random(len(parent))[ancestors] >= self.dropout
            ancestors = parent[ancestors]
        return np.union1d(nodes[kept], [seed])

    def _sample(
        self, scene: HierarchyScene, nodes: np.ndarray, rng: np.random.Generator | None
    ) -> _Sample:
        available = np.diff(scene.point_start)[nodes]
        sizes = (self.max_points * np.tanh(available / self.max_points)).astype(np.int64)
        sizes = np.minimum(np.maximum(sizes, self.min_points), available)
        rows = even_sample(scene.point_start, nodes, sizes, rng)
        points, features = scene.points[rows], scene.features[rows]
        matrix = self._distortion(rng) if rng else np.eye(3, dtype=np.float32)
        if rng:
            points = points @ matrix + self.jitter * rng.standard_normal(points.shape, np.float32)
            self._disturb(features, rng)

        shapes = scene.shapes[0].moved(nodes, matrix) if rng else scene.shapes[0]
        parent = np.repeat(np.arange(len(nodes)), sizes)
        places = [_places(points, parent, shapes)]
        sample = _Sample(features, places, [], [], [], scene.label_counts[nodes])
        for graph, above, whole in zip(scene.graphs, scene.parents, scene.shapes[1:], strict=True):
            edges, interfaces = graph.among(nodes) if rng else (graph.edges, graph.features)
            if rng:
                interfaces[:, :3] = interfaces[:, :3] @ matrix
            sample.parents.append(parent)
            sample.edge_index.append(edges[::-1])
            sample.edge_features.append(edge_features(edges, interfaces, shapes))
            nodes, parent = np.unique(above[nodes], return_inverse=True)
            centroids, shapes = shapes.centroids, whole.moved(nodes, matrix) if rng else whole
            sample.places.append(_places(centroids, parent, shapes))
        return sample

    def _distortion(self, rng: np.random.Generator) -> np.ndarray:
        scales = rng.uniform(1 - self.scaling, 1 + self.scaling, 3) * [rng.choice([-1, 1]), 1, 1]
        angles = rng.uniform(0, [360, self.tilt, 360])
        turn = Rotation.from_euler("zxz", angles, degrees=True).as_matrix()
        return (turn * scales).astype(np.float32)

    def _columns(self, *starts: str) -> list[int]:
        return [index for index, name in enumerate(self._channels) if name.startswith(starts)]

    def _disturb(self, features: np.ndarray, rng: np.random.Generator) -> None:
        columns = self._columns("color ")
        colors = features[:, columns]
        if columns and rng.random() < self.auto_contrast:
            stretched = (colors - colors.min(axis=0)) / np.ptp(colors, axis=0).clip(min=1e-3)
            features[:, columns] += rng.random() * (stretched - colors)
        if columns and rng.random() < self.color_dropout:
            features[:, columns] = 0
        columns = self._columns("elevation", "column ")
        factor = np.exp(rng.uniform(-self.heights, self.heights / 2))
        features[:, columns] = scaled_heights(features[:, columns], factor)
        features += self.noise * rng.standard_normal(features.shape, np.float32)


def _places(children: np.ndarray, parent: np.ndarray, shapes: Shapes) -> np.ndarray:
    """[n, 4]: the position in diameters from the parent's centroid, and that diameter's log."""
    diameters = shapes.diameters[parent, None]
    away = (children - shapes.centroids[parent]) / (diameters + 0.01)
    # Noise alone would carry a lone voxel far out.
    return np.concatenate([away.clip(-1, 1), np.log1p(diameters)], axis=1)


def _batch(samples: list[_Sample]) -> Batch:
    def joined(arrays: Any, axis: int = 0) -> torch.Tensor:
        return torch.from_numpy(np.concatenate(list(arrays), axis))

    def numbered(name: str, level: int) -> torch.Tensor:
        """Rows of the superpoints of `level`, counted through all samples."""
        firsts = np.cumsum([0] + [len(sample.places[level + 1]) for sample in samples])
        shifted = (getattr(s, name)[level] + f for s, f in zip(samples, firsts, strict=False))
        return joined(shifted, axis=-1)

    levels = range(len(samples[0].parents))
    inputs = {
        "features": joined(s.features for s in samples),
        "places": [joined(own) for own in zip(*(s.places for s in samples), strict=True)],
        "parents": [numbered("parents", level) for level in levels],
        "edge_index": [numbered("edge_index", level) for level in levels],
        "edge_features": [joined(s.edge_features[level] for s in samples) for level in levels],
        "scenes": joined(np.full(len(s.places[-1]), number) for number, s in enumerate(samples)),
    }
    return {"inputs": inputs, "label_counts": joined(s.label_counts for s in samples)}
