"""Sparse self-attention with edge encodings (Robert et al., ICCV 2023)."""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from geolearn.errors import require_positive
from geolearn.nn.groups import Groups
from geolearn.ops.attention import edge_attention, edge_attention_gradient

# Without gradients, the edges' terms are made in runs that stay in the processor's cache.
_RECEIVERS_AT_ONCE = 512


class EdgeAttention(nn.Module):
    """Each node attends to those that send to it; an edge adds to the query, key and value.

    Shapes:
        x, output: [N, width].
        edge_index: [2, E], senders and then receivers; fastest when sorted by receiver.
        edge_features: [E, edge_channels].
    """

    def __init__(self, width: int, edge_channels: int, heads: int = 16, key_width: int = 4) -> None:
        super().__init__()
        require_positive(width=width, heads=heads, key_width=key_width)
        if width % heads:
            raise ValueError(f"width must be a multiple of the {heads} heads, not {width}")
        self.key_width, self.value_width = key_width, width // heads
        self.row = (2 * key_width + self.value_width, heads)
        self.of_nodes = nn.Linear(width, self.row[0] * heads)
        self.of_edges = nn.Linear(edge_channels, self.row[0] * heads)
        self.output = nn.Linear(width, width)

    def forward(self, x: Tensor, edge_index: Tensor, edge_features: Tensor) -> Tensor:
        if (edge_index[1].diff() < 0).any():
            order = edge_index[1].argsort(stable=True)
            edge_index, edge_features = edge_index[:, order], edge_features[order]
        senders, receivers = edge_index[0], Groups(edge_index[1], len(x))
        scales = x.new_ones(len(x), self.row[0], 1)
        degrees = receivers.sizes.clamp(min=1)
        scales[:, : self.key_width] = (self.value_width * degrees).to(x).rsqrt()[:, None, None]
        nodes = self.of_nodes(x).unflatten(1, self.row) * scales

        def terms(rows: slice) -> Tensor:
            return self.of_edges(edge_features[rows]).unflatten(1, self.row)

        if torch.is_grad_enabled() or len(x) <= _RECEIVERS_AT_ONCE:
            mixed = _Attend.apply(nodes, terms(slice(None)), senders, receivers, self.key_width)
            return self.output(mixed.flatten(1))
        runs = []
        for first, last in pairwise([*range(0, len(x), _RECEIVERS_AT_ONCE), len(x)]):
            starts = receivers.starts[first : last + 1]
            rows = slice(int(starts[0]), int(starts[-1]))
            graph = senders[rows], starts - starts[0], self.key_width, first
            runs.append(edge_attention(nodes, terms(rows), *graph)[0])
        return self.output(torch.cat(runs).flatten(1).to(x))


class _Attend(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, nodes: Tensor, edges: Tensor, senders: Tensor, receivers: Groups, keys: int
    ) -> Tensor:
        output, weights = edge_attention(nodes, edges, senders, receivers.starts, keys)
        ctx.save_for_backward(nodes, edges, senders, output, weights)
        ctx.receivers, ctx.keys = receivers, keys
        return output.to(nodes)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        (nodes, edges, senders, output, weights), keys = ctx.saved_tensors, ctx.keys
        graph = senders, ctx.receivers.starts, keys, 0
        of_edges = edge_attention_gradient(nodes, edges, *graph, output, weights, gradient).to(
            edges
        )
        of_queries = ctx.receivers.sum(of_edges[:, :keys].flatten(1))
        of_others = Groups(senders, len(nodes)).sum(of_edges[:, keys:].flatten(1))
        return torch.cat([of_queries, of_others], dim=1).view_as(nodes), of_edges, None, None, None
