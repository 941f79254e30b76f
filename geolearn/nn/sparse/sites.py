"""The occupied cells of a grid, with the kernel maps that their layers share."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor

from geolearn.nn.groups import Groups
from geolearn.ops.kernel_maps import kernel_map, require_sites, unique_sites

Triple = tuple[int, int, int]


class Kernel(NamedTuple):
    """On each axis, tap j of output site o reads site `stride * o - padding + dilation * j`."""

    size: Triple
    stride: Triple
    padding: Triple = (0, 0, 0)
    dilation: Triple = (1, 1, 1)

    @property
    def taps(self) -> int:
        return math.prod(self.size)


class KernelMap:
    """`table` int32 [K, M]: the row, among `inputs`, under each tap of each output; -1 for none.

    `forms` keeps the same map as a back end wants it.
    """

    def __init__(self, table: Tensor, inputs: int, mirrored: bool = False) -> None:
        self.table = table
        self.inputs = inputs
        self.outputs = table.shape[1]
        self.forms: dict[Any, Any] = {}
        self._mirrored = mirrored

    @cached_property
    def reversed(self) -> "KernelMap":
        """From the outputs to the inputs, tap for tap."""
        if self._mirrored:
            return KernelMap(self.table.flip(0), self.outputs, mirrored=True)
        # Taps that read nothing write to a first column, which is then dropped.
        table = self.table.new_full((len(self.table), self.inputs + 1), -1)
        rows = torch.arange(self.outputs, dtype=torch.int32, device=table.device)
        table.scatter_(1, self.table.long() + 1, rows.expand_as(self.table))
        return KernelMap(table[:, 1:].contiguous(), self.outputs)

    @cached_property
    def pairs(self) -> list[tuple[Tensor, Tensor]]:
        """For each tap, the input rows and the output rows that it joins."""
        taps, outputs = (self.table >= 0).nonzero(as_tuple=True)
        counts = taps.bincount(minlength=len(self.table)).tolist()
        inputs = self.table[taps, outputs].long()
        return list(zip(inputs.split(counts), outputs.split(counts), strict=True))


class Sites:
    """Distinct `coordinates` [N, 4]: the sample, then three axes. The grid has no border."""

    def __init__(self, coordinates: Tensor) -> None:
        require_sites(coordinates)
        self.coordinates = coordinates.long()
        self._made: dict[Any, Any] = {}

    @classmethod
    def of_points(cls, coordinates: Tensor) -> tuple[Self, Groups]:
        """The sorted sites among `coordinates` [N, 4], which may repeat, and the rows of each."""
        distinct, site, order = unique_sites(coordinates)
        return cls(distinct), Groups(site, len(distinct), order)

    def __len__(self) -> int:
        return len(self.coordinates)

    def pooled(self, stride: Triple) -> tuple["Sites", Groups]:
        """The cells of a grid that is `stride` times coarser, and the sites in each."""

        def make() -> tuple[Sites, Groups]:
            step = self.coordinates.new_tensor([1, *stride])
            return Sites.of_points(self.coordinates.div(step, rounding_mode="floor"))

        return self._cached(("pooled", stride), make)

    def reached(self, kernel: Kernel) -> "Sites":
        """Every output site whose window holds one of these."""
        if kernel == Kernel(kernel.stride, kernel.stride):
            return self.pooled(kernel.stride)[0]

        def make() -> Sites:
            step, shift, gap = (
                self.coordinates.new_tensor([first, *own])
                for first, own in zip((1, 0, 0), kernel[1:], strict=True)
            )
            taps = torch.cartesian_prod(*map(torch.arange, (1, *kernel.size))).to(step.device)
            corners = (self.coordinates[:, None] + shift - gap * taps).flatten(0, 1)
            return Sites.of_points(corners[(corners % step == 0).all(dim=1)] // step)[0]

        return self._cached(("reached", kernel), make)

    def map_to(self, outputs: "Sites", kernel: Kernel) -> KernelMap:
        # Holding itself in a key would keep it alive until a garbage collection.
        same = outputs is self

        def make() -> KernelMap:
            table = kernel_map(self.coordinates, outputs.coordinates, *kernel)
            axes = zip(*kernel, strict=True)
            centred = all(s == 1 and 2 * p == (k - 1) * d for k, s, p, d in axes)
            return KernelMap(table, len(self), mirrored=same and centred)

        return self._cached(("map", None if same else outputs, kernel), make)

    def _cached(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]


class SparseTensor:
    """A row of `features` [N, C] for each of N distinct `coordinates` [N, 4].

    Coordinates are integers of any sign and in any order: the sample, then three axes. Tensors
    that come from one another share their kernel maps.
    """

    def __init__(self, features: Tensor, coordinates: Tensor | Sites) -> None:
        self.sites = coordinates if isinstance(coordinates, Sites) else Sites(coordinates)
        if features.ndim != 2 or len(features) != len(self.sites):
            raise ValueError(f"features must be [{len(self.sites)}, C], not {list(features.shape)}")
        self.features = features

    @property
    def coordinates(self) -> Tensor:
        return self.sites.coordinates

    def with_features(self, features: Tensor) -> "SparseTensor":
        """Other features on the same sites."""
        return SparseTensor(features, self.sites)
