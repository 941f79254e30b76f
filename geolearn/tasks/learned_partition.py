"""Superpoints from learnt embeddings (Landrieu and Boussaha, CVPR 2019)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.data.points.batches import LabelledStructure, TrainingTiles, require_computed
from geolearn.data.points.neighbourhoods import Crop, LabelledNeighbourhoods, Neighbourhoods
from geolearn.errors import UserError, require_positive
from geolearn.models.point_embedder import LocalPointEmbedder
from geolearn.solvers.points.channels import COMPUTED, EMBEDDING
from geolearn.solvers.points.partition import Partition
from geolearn.solvers.step import LearningStep
from geolearn.structures import Superpoints, VoxelCloud
from geolearn.tasks.contrastive import contrastive_loss, cross_partition_weights
from geolearn.tasks.optimizer import Optimizer

_VOXELS_AT_ONCE = 2048
_FEWEST_STEPS = 200
# Among the weights, as text in bytes: the features that they were learnt on.
_INPUTS = "inputs"


@dataclass(frozen=True, kw_only=True)
class LearnedPartition(Partition, LearningStep):
    """A `Partition` of embeddings, which a small network learns to change at class borders only.

    Attributes:
        features: as for `Partition`, with `embedding` among them.
        contrast: an edge weighs less by the exponential of this times its ends' squared distance.
        neighbours: nearest voxels that the embedder sees.
        point_features, neighbour_features: computed attributes that it sees of a voxel and of
            each neighbour, beside what is read from the files.
        width, neighbour_widths, head_widths, transformer: see `LocalPointEmbedder`.
        max_steps: of training, each on `crops` cylinders of `crop_voxels`, at a rate up to
            `lr`. It takes fewer, down to 200, if those make `passes` over the training data.
        border_weight: of the edges across a border, for each voxel that missing it would mislabel.
        class_weight: of a second loss, by which a linear layer tells the class from an embedding.
            It keeps apart the classes that seldom touch in the training data.
    """

    full_reg = 0.12
    full_min_size = 4

    features: dict[str, float] = field(default_factory=lambda: {EMBEDDING: 1.0, "elevation": 2.0})
    iterations: int = 3
    contrast: float = 0.5
    neighbours: int = 20
    point_features: list[str] = field(default_factory=lambda: list(COMPUTED))
    neighbour_features: list[str] = field(
        default_factory=lambda: ["fine_shape", "elevation", "column"]
    )
    width: int = 4
    neighbour_widths: list[int] = field(default_factory=lambda: [32, 64])
    head_widths: list[int] = field(default_factory=lambda: [64, 32])
    transformer: bool = False
    max_steps: int = 1500
    passes: float = 4.0
    crops: int = 8
    crop_voxels: int = 600
    lr: float = 0.01
    border_weight: float = 15.0
    class_weight: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        counts = ("neighbours", "width", "max_steps", "passes", "crops", "crop_voxels", "lr")
        require_positive(**{name: getattr(self, name) for name in counts})
        require_positive(contrast=self.contrast or None, border_weight=self.border_weight or None)
        require_positive(class_weight=self.class_weight or None)
        if min(self.neighbour_widths or [0]) < 1 or min(self.head_widths, default=1) < 1:
            raise ValueError("neighbour_widths needs a layer, and each width must be above zero")
        require_computed(self.point_features + self.neighbour_features)

    def prepared(self, structure: VoxelCloud) -> VoxelCloud:
        if self.weights is None:
            raise UserError(
                "This partition is learnt. Train experiment=ssp_spg, and give checkpoint."
            )
        tile = self._neighbourhoods(structure)
        classes = len(self.weights.get("classifier.bias", ()))
        embedder = self._embedder(tile, classes, seed=0).eval()
        if not self._load_into(embedder) or self.weights[_INPUTS].tobytes() != tile.inputs_key:
            raise UserError(
                "The embedder was trained with other features or layers. Keep its data.attributes "
                "and preprocess.partition, or train it again without freeze_encoder."
            )
        with torch.inference_mode():
            starts = range(0, len(tile.points), _VOXELS_AT_ONCE)
            chunks = [embedder(*tile.inputs(slice(s, s + _VOXELS_AT_ONCE))) for s in starts]
            return _embedded(structure, torch.cat([torch.empty(0, self.width), *chunks]))

    def edge_weights(self, structure: VoxelCloud) -> np.ndarray:
        assert structure.adjacency is not None
        embeddings = structure.cloud.attributes[EMBEDDING]
        first, second = (embeddings.take(ends, axis=0) for ends in structure.adjacency.edges)
        squares = np.einsum("ij,ij->i", first - second, first - second)
        return super().edge_weights(structure) * np.exp(-self.contrast * squares)

    def __call__(self, structure: VoxelCloud) -> Superpoints:
        # Without the embeddings, which a later network would take for a field of the file.
        return replace(super().__call__(structure), voxels=structure)

    def learnt(
        self, examples: Sequence[Callable[[], Any]], seed: int, show: Callable[[str], None]
    ) -> Self:
        def load(index: int) -> LabelledNeighbourhoods:
            tile = LabelledStructure(*examples[index]())
            return LabelledNeighbourhoods(tile, self._neighbourhoods(tile.structure))

        tiles, rng = TrainingTiles(len(examples), load), np.random.default_rng(seed)
        for tile in tiles.survey():
            some, classes = tile.neighbourhoods, tile.label_counts.shape[1]
        embedder = self._embedder(some, classes if self.class_weight else 0, seed)
        self._load_into(embedder)
        enough = tiles.steps(self.crops * self.crop_voxels / self.passes, self.max_steps)
        steps = min(max(enough, _FEWEST_STEPS), self.max_steps)
        optimizer, schedule = Optimizer(lr=self.lr).create(embedder, steps, 1)
        for step in range(steps):
            crops = [tile.crop(self.crop_voxels, rng) for tile in tiles.draw(self.crops, rng)]
            loss = self._loss(embedder, crops)
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_value_(embedder.parameters(), 1.0)
            optimizer.step()
            schedule.step()
            show(f"step {step + 1} of {steps}, loss {loss.item():.3f}")
        weights = {name: own.numpy() for name, own in embedder.state_dict().items()}
        return replace(self, weights=weights | {_INPUTS: np.array(list(some.inputs_key), np.uint8)})

    def _loss(self, embedder: LocalPointEmbedder, crops: list[Crop]) -> Tensor:
        embeddings = embedder(*map(torch.cat, zip(*(crop.inputs for crop in crops), strict=True)))
        if not embeddings.isfinite().all():
            raise UserError("The embedder's training diverged. Lower preprocess.partition.lr.")
        losses = []
        for crop, own in zip(crops, embeddings.split([len(c.labels) for c in crops]), strict=True):
            assert crop.voxels.adjacency is not None
            parts = self.cut(_embedded(crop.voxels, own)).superpoint_of_voxel
            edges = crop.voxels.adjacency.edges
            edges = edges[:, (crop.labels[edges] >= 0).all(axis=0)]
            weights = cross_partition_weights(edges, crop.labels, parts, self.border_weight)
            losses.append(contrastive_loss(own, torch.from_numpy(edges), torch.from_numpy(weights)))
        loss = torch.stack(losses).mean()
        if not self.class_weight:
            return loss
        labels = torch.from_numpy(np.concatenate([crop.labels for crop in crops]))
        wrong = functional.cross_entropy(embedder.class_logits(embeddings), labels, ignore_index=-1)
        return loss + self.class_weight * wrong

    def _neighbourhoods(self, voxels: VoxelCloud) -> Neighbourhoods:
        voxels = super().prepared(voxels)
        return Neighbourhoods(voxels, self.neighbours, self.point_features, self.neighbour_features)

    def _embedder(self, tile: Neighbourhoods, classes: int, seed: int) -> LocalPointEmbedder:
        # A run that finds this step in the cache must go on with the same random numbers.
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            (around, own), widths = tile.channels, (self.neighbour_widths, self.head_widths)
            return LocalPointEmbedder(around, own, self.width, *widths, self.transformer, classes)

    def _load_into(self, embedder: LocalPointEmbedder) -> bool:
        """Load the weights that fit. Returns whether all do."""
        own, given = embedder.state_dict(), self.weights or {}
        fit = {
            k: torch.from_numpy(v) for k, v in given.items() if k in own and own[k].shape == v.shape
        }
        embedder.load_state_dict(own | fit)
        return len(fit) == len(own)


def _embedded(voxels: VoxelCloud, embeddings: Tensor) -> VoxelCloud:
    attributes = voxels.cloud.attributes | {EMBEDDING: embeddings.detach().numpy()}
    return replace(voxels, cloud=replace(voxels.cloud, attributes=attributes))
