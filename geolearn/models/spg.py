"""Superpoint Graph (Landrieu and Simonovsky, CVPR 2018)."""

from collections.abc import Iterator
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.errors import require_positive
from geolearn.nn.edge_conv import EdgeConditionedConv
from geolearn.nn.gated_gru import GatedGRUCell
from geolearn.nn.pointnet import PointNet, SpatialTransformer
from geolearn.nn.prototypes import Head, class_head

# Outside training, rows are independent: chunks that fit the cache run faster, in bounded memory.
_SUPERPOINTS_AT_ONCE = 256
_RECEIVERS_AT_ONCE = 2048


class SuperpointGraph(nn.Module):
    """Embed each superpoint with a PointNet, then let neighbours refine each other's state.

    Shapes:
        points: [M, in_channels], a sample of each superpoint in turn; x and y come first.
        sizes: [S], points sampled from each. One with none starts from a zero embedding.
        diameters: [S], the size that was divided out of the coordinates.
        edge_index: [2, E], both directions of each superedge.
        edge_features: [E, edge_channels], standardised.
        output: [S, num_classes], logits from all the states.
    """

    encoder_parts = ("transformer", "pointnet")

    def __init__(
        self,
        in_channels: int,
        num_classes: int,
        edge_channels: int = 13,
        width: int = 32,
        iterations: int = 10,
        filters: Literal["vector", "matrix"] = "vector",
        head: Head = "auto",
        class_distances: Tensor | None = None,
    ) -> None:
        super().__init__()
        require_positive(width=width)
        if iterations < 0:
            raise ValueError(f"iterations must be zero or more, not {iterations}")
        self.width = width
        self.iterations = iterations
        self.transformer = SpatialTransformer(in_channels)
        self.pointnet = PointNet(in_channels, width, set_channels=1)
        self.convolution = EdgeConditionedConv(width, edge_channels, filters)
        self.cell = GatedGRUCell(width)
        self.classifier, self.head = class_head(
            (iterations + 1) * width, num_classes, head, class_distances
        )

    def forward(
        self,
        points: Tensor,
        sizes: Tensor,
        diameters: Tensor,
        edge_index: Tensor,
        edge_features: Tensor,
    ) -> Tensor:
        sampled = sizes > 0
        embeddings = self._embed(points, sizes[sampled], diameters[sampled, None])
        state = embeddings.new_zeros(len(sizes), self.width)
        state[sampled] = embeddings

        blocks = list(self._blocks(len(state), edge_index, edge_features))
        # Matrices for every edge of a large tile would not fit in memory.
        keep = self.training or len(self.convolution.filter_shape) == 1
        make = self.convolution.make_filters
        kept = [make(features) if keep else None for *_, features in blocks]
        weights = self.classifier.weight.split(self.width, dim=1)
        logits = functional.linear(state, weights[0], self.classifier.bias)
        for weight in weights[1:]:
            updated = []
            for (rows, edges, features), filters in zip(blocks, kept, strict=True):
                own = state[rows]
                filters = make(features) if filters is None else filters
                updated.append(self.cell(self.convolution(state, edges, filters, len(own)), own))
            state = torch.cat(updated)
            logits = logits + functional.linear(state, weight)
        return self.head(logits)

    def _blocks(
        self, count: int, edge_index: Tensor, edge_features: Tensor
    ) -> Iterator[tuple[slice, Tensor, Tensor]]:
        """Runs of superpoints with the edges that they receive, numbered from the run's start."""
        if self.training or count <= _RECEIVERS_AT_ONCE:
            yield slice(None), edge_index, edge_features
            return
        block = edge_index[1] // _RECEIVERS_AT_ONCE
        starts = range(0, count, _RECEIVERS_AT_ONCE)
        groups = block.argsort(stable=True).split(block.bincount(minlength=len(starts)).tolist())
        for start, members in zip(starts, groups, strict=True):
            edges = edge_index[:, members] - edge_index.new_tensor([[0], [start]])
            yield slice(start, start + _RECEIVERS_AT_ONCE), edges, edge_features[members]

    def _embed(self, points: Tensor, sizes: Tensor, diameters: Tensor) -> Tensor:
        step = max(len(sizes), 1) if self.training else _SUPERPOINTS_AT_ONCE
        size_chunks = sizes.split(step)
        point_chunks = points.split([int(chunk.sum()) for chunk in size_chunks])
        chunks = zip(point_chunks, size_chunks, diameters.split(step), strict=True)
        return torch.cat([self.pointnet(self.transformer(p, s), s, d) for p, s, d in chunks])
