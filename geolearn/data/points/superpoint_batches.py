"""Batches for Superpoint Graph: random subgraphs to train on, whole graphs otherwise."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch

from geolearn.data.module import Batch
from geolearn.data.moments import Moments, Standardiser
from geolearn.data.points import batches
from geolearn.data.points.batches import LabelledStructure, TrainingTiles, turn
from geolearn.data.points.superpoint_scene import SuperpointScene
from geolearn.errors import require_positive
from geolearn.solvers.points.channels import COMPUTED, channel_names
from geolearn.solvers.points.groups import ranges
from geolearn.solvers.points.superedges import (
    CENTROID_OFFSET,
    FEATURE_COUNT,
    MEAN_OFFSET,
    OFFSET_SPREAD,
)

# In standard deviations. Only the edges to stray points reach it.
_EDGE_LIMIT = 8.0


class _Sample(NamedTuple):
    points: np.ndarray
    sizes: np.ndarray
    diameters: np.ndarray
    edges: np.ndarray
    edge_features: np.ndarray
    label_counts: np.ndarray


@dataclass(kw_only=True, eq=False)
class SuperpointBatches(Standardiser):
    """Settings of the sampling and the augmentation.

    Attributes:
        features: computed attributes that the network sees, beside the position and whatever is
            read from the files.
        max_points: most voxels sampled from a superpoint.
        min_points: a superpoint with fewer voxels gets a zero embedding.
        size: subgraphs in a training batch.
        seeds, hops, max_superpoints: a subgraph holds what lies within `hops` of `seeds` random
            labelled superpoints, up to `max_superpoints`.
        max_steps: most batches in an epoch, which otherwise covers the training data once.
        noise: standard deviation of the noise added to every channel in training.
        scaling: a subgraph's lengths are scaled by up to this share, up or down.
    """

    features: list[str] = field(default_factory=lambda: list(COMPUTED))
    max_points: int = 24
    min_points: int = 1
    size: int = 6
    seeds: int = 3
    hops: int = 3
    max_superpoints: int = 160
    max_steps: int = 60
    noise: float = 0.01
    scaling: float = 0.25

    def __post_init__(self) -> None:
        counts = ("max_points", "min_points", "size", "seeds", "max_superpoints", "max_steps")
        require_positive(**{name: getattr(self, name) for name in counts})
        if not 0 <= self.scaling < 1 or self.noise < 0 or self.hops < 0:
            raise ValueError("scaling must lie in 0..1, and noise and hops must not be negative")
        batches.require_computed(self.features)

    def model_arguments(self, attributes: list[str]) -> dict[str, Any]:
        return {"in_channels": len(self.feature_names(attributes)), "edge_channels": FEATURE_COUNT}

    def feature_names(self, attributes: list[str]) -> list[str]:
        return ["x", "y", "z", *channel_names(self.features + attributes)]

    def fit(self, count: int, load: Callable[[int], LabelledStructure]) -> None:
        self._tiles = TrainingTiles(count, lambda i: SuperpointScene.of(load(i), self.features))
        features, edges = Moments(), Moments()
        for scene in self._tiles.survey():
            features.add(scene.points[:, 3:])
            edges.add(scene.graph.features)
        self.normalisation = features.named("feature") | edges.named("edge")

    def steps_per_epoch(self) -> int:
        return self._tiles.steps(self.size * self.max_superpoints, self.max_steps)

    def training_batch(self, rng: np.random.Generator) -> Batch:
        samples = []
        for scene in self._tiles.draw(self.size, rng):
            seeds = scene.seeds(self.seeds, rng)
            nodes = scene.neighbourhood(seeds, self.hops, self.max_superpoints, rng)
            samples.append(self._augmented(self._sample(scene, nodes, rng), rng))
        return self._batch(samples)[0]

    def whole_batch(self, tile: LabelledStructure) -> Batch:
        scene = SuperpointScene.of(tile, self.features)
        batch, position = self._batch([self._sample(scene, np.arange(len(scene)), None)])
        element_of_point = position[tile.structure.superpoint_of_point]
        return batch | {"element_of_point": torch.from_numpy(element_of_point)}

    def _sample(
        self, scene: SuperpointScene, nodes: np.ndarray, rng: np.random.Generator | None
    ) -> _Sample:
        available = scene.point_start[nodes + 1] - scene.point_start[nodes]
        sizes = np.where(available < self.min_points, 0, np.minimum(available, self.max_points))
        points = scene.sample(nodes, sizes, rng)
        diameters = np.zeros(len(nodes), np.float32)
        counts = sizes[sizes > 0]
        if len(counts):
            xyz, starts = points[:, :3], np.cumsum(counts) - counts
            extent = (np.maximum.reduceat(xyz, starts) - np.minimum.reduceat(xyz, starts)).max(1)
            centre = np.add.reduceat(xyz, starts, dtype=np.float64) / counts[:, None]
            xyz -= np.repeat(centre, counts, axis=0)
            xyz /= np.repeat(extent + 1e-3, counts)[:, None]
            diameters[sizes > 0] = extent
        points[:, 3:] = self.standardised(points[:, 3:], "feature")
        return _Sample(
            points, sizes, diameters, *scene.graph.among(nodes), scene.label_counts[nodes]
        )

    def _augmented(self, sample: _Sample, rng: np.random.Generator) -> _Sample:
        points, edges = sample.points, sample.edge_features
        turn(points, np.repeat(rng.uniform(0, 2 * np.pi, len(sample.sizes)), sample.sizes))
        noise = rng.standard_normal(points.shape, np.float32).clip(-5, 5)
        points += self.noise * noise

        angle = rng.uniform(0, 2 * np.pi)
        scale = np.float32(rng.uniform(1 - self.scaling, 1 + self.scaling))
        for columns in (MEAN_OFFSET, CENTROID_OFFSET):
            turn(edges[:, columns], angle)
        # Exact where the offsets along x and y are uncorrelated.
        mix = np.array([[np.cos(angle), np.sin(angle)], [np.sin(angle), np.cos(angle)]]) ** 2
        spread = edges[:, OFFSET_SPREAD][:, :2]
        spread[:] = np.sqrt(spread**2 @ mix)
        for columns in (MEAN_OFFSET, OFFSET_SPREAD, CENTROID_OFFSET):
            edges[:, columns] *= scale
        return sample._replace(diameters=sample.diameters * scale)

    def _batch(self, samples: list[_Sample]) -> tuple[Batch, np.ndarray]:
        """One graph with its superpoints ordered by size, and where each of them went."""

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(sample, name) for sample in samples])

        sizes = joined("sizes")
        firsts = np.cumsum([0] + [len(sample.sizes) for sample in samples[:-1]])
        edges = np.concatenate([s.edges + f for s, f in zip(samples, firsts, strict=True)], axis=1)
        order = np.argsort(sizes, kind="stable")
        position = np.argsort(order)
        edge_features = self.standardised(joined("edge_features"), "edge")
        inputs = {
            "points": joined("points")[ranges((np.cumsum(sizes) - sizes)[order], sizes[order])],
            "sizes": sizes[order],
            "diameters": np.log1p(joined("diameters")[order]),
            "edge_index": position[edges],
            "edge_features": edge_features.clip(-_EDGE_LIMIT, _EDGE_LIMIT),
        }
        batch = {
            "inputs": {name: torch.from_numpy(values) for name, values in inputs.items()},
            "label_counts": torch.from_numpy(joined("label_counts")[order]),
        }
        return batch, position
