"""Edge-conditioned convolution (Simonovsky and Komodakis, CVPR 2017)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch_geometric.nn import MessagePassing

from geolearn.nn.mlp import BatchNorm


class EdgeConditionedConv(MessagePassing):
    """The mean over incoming edges of the sender's state times the edge's filter.

    `make_filters` is a call of its own, so that a recurrent network pays for it once.

    Shapes:
        edge_features: [E, edge_channels].
        filters: [E, width] for `vector`, [E, width, width] for `matrix`.
        state, output: [N, width]. The output is zero where no edge arrives.
        edge_index: [2, E], sender then receiver.
        receivers: rows of the output, if the receivers are a block numbered on its own.
    """

    def __init__(
        self,
        width: int,
        edge_channels: int,
        filters: Literal["vector", "matrix"] = "vector",
        hidden_widths: Sequence[int] = (32, 128, 64),
    ) -> None:
        super().__init__(aggr="mean")
        if filters not in ("vector", "matrix"):
            raise ValueError(f"filters must be 'vector' or 'matrix', not {filters!r}")
        self.filter_shape = (width,) if filters == "vector" else (width, width)
        layers: list[nn.Module] = []
        for before, after in pairwise([edge_channels, *hidden_widths]):
            layers += [nn.Linear(before, after), nn.ReLU(inplace=True)]
        layers.insert(-1, BatchNorm(hidden_widths[-1]))
        layers.append(nn.Linear(hidden_widths[-1], width ** len(self.filter_shape), bias=False))
        for layer in layers:
            if isinstance(layer, nn.Linear):
                nn.init.orthogonal_(layer.weight)
        self.filter_network = nn.Sequential(*layers)

    def make_filters(self, edge_features: Tensor) -> Tensor:
        return self.filter_network(edge_features).unflatten(1, self.filter_shape)

    def forward(
        self, state: Tensor, edge_index: Tensor, filters: Tensor, receivers: int | None = None
    ) -> Tensor:
        size = (len(state), len(state) if receivers is None else receivers)
        return self.propagate(edge_index, size=size, x=(state, None), filters=filters)

    def propagate(self, *args: Any, **kwargs: Any) -> Tensor:
        # Without one of our own, torch-geometric leaves a generated file in the temporary folder.
        return super().propagate(*args, **kwargs)

    def message(self, x_j: Tensor, filters: Tensor) -> Tensor:
        return x_j * filters if filters.dim() == 2 else torch.bmm(x_j[:, None], filters)[:, 0]
