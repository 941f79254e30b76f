"""The Delaunay graph network (Sulzer, Landrieu, Marlet and Vallet, 2021)."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from geolearn.nn.mlp import BatchNorm, mlp
from geolearn.ops.tetrahedra import CELL_FEATURES, FACET_FEATURES

# Rows whose messages stay in the processor's cache.
_ROWS_ON_CPU, _ROWS_ON_GPU = 1024, 65_536


class DGNN(nn.Module):
    """Tells inside from outside cells, with messages that are gated by the facets they cross.

    Args:
        widths: of the layers, by default 64, 128, 128 and 128. Each reaches one cell further.
        head_width: of the hidden layer before the logits.
    """

    encoder_parts = ("layers",)

    def __init__(self, widths: list[int] | None = None, head_width: int = 64) -> None:
        widths = [64, 128, 128, 128] if widths is None else widths
        super().__init__()
        if not widths or min(*widths, head_width) < 1:
            raise ValueError("widths and head_width must be above zero")
        self.widths = list(widths)
        pairs = pairwise([CELL_FEATURES, *widths])
        self.layers = nn.ModuleList(_GatedLayer(*pair) for pair in pairs)
        self.head = nn.Sequential(mlp([widths[-1], head_width]), nn.Linear(head_width, 2))

    def forward(
        self, cells: Tensor, facets: Tensor, neighbours: Tensor, sizes: Sequence[int] | None = None
    ) -> Tensor:
        """Logits [N, 2] of inside and of outside. With no gradient, it goes in chunks of rows.

        Args:
            cells: [C, 28].
            facets: [R, 4, 20], of the first R cells, as each neighbour sees the one between them.
            neighbours: int64 [R, 4].
            sizes: for cells in the order of their hops from N seeds, how many each layer works
                out, down to N. None takes all.
        """
        sizes = [len(neighbours)] * len(self.layers) if sizes is None else sizes
        for layer, width, size in zip(self.layers, self.widths, sizes, strict=True):
            if self.training or torch.is_grad_enabled():
                cells = layer(cells, cells[:size], facets[:size], neighbours[:size])
                continue
            chunk = _ROWS_ON_CPU if cells.is_cpu else _ROWS_ON_GPU
            result = cells.new_empty(size, width)
            tables = (table[:size].split(chunk) for table in (result, cells, facets, neighbours))
            for out, *rows in zip(*tables, strict=True):
                out.copy_(layer(cells, *rows))
            cells = result
        return self.head(cells)


class _GatedLayer(nn.Module):
    def __init__(self, before: int, width: int) -> None:
        super().__init__()
        self.gate = nn.Linear(FACET_FEATURES, before)
        # One product for a cell's own state and for the mean of its messages.
        self.mix = nn.Linear(2 * before, width)
        self.norm = BatchNorm(width)

    def forward(self, senders: Tensor, own: Tensor, facets: Tensor, neighbours: Tensor) -> Tensor:
        sent = senders.index_select(0, neighbours.flatten()).unflatten(0, neighbours.shape)
        messages = (self.gate(facets) * sent).sum(dim=1) / 4
        return functional.relu_(self.norm(self.mix(torch.cat([own, messages], dim=1))))
