"""Sparse convolutions (Graham et al., CVPR 2018), equal to dense ones on the active sites."""

import math
from collections.abc import Sequence

import torch
from torch import nn

from geolearn.nn.sparse.backends import Backend, backend_named, native
from geolearn.nn.sparse.sites import Kernel, KernelMap, Sites, SparseTensor, Triple

Size = int | Sequence[int]


class _Convolution(nn.Module):
    """`weight` is [K, in_channels, out_channels], with the K taps in the order of `conv3d`."""

    def __init__(self, in_channels: int, out_channels: int, kernel: Kernel, bias: bool) -> None:
        super().__init__()
        if min(in_channels, out_channels, *kernel.size, *kernel.stride, *kernel.dilation) < 1:
            raise ValueError("channels, kernel_size, stride and dilation must be above zero")
        self.kernel = kernel
        self.backend: Backend = native
        bound = self._initial_bound(in_channels)
        weight = torch.empty(kernel.taps, in_channels, out_channels)
        self.weight = nn.Parameter(weight.uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.zeros(out_channels)) if bias else None

    def extra_repr(self) -> str:
        return f"{self.weight.shape[1]}, {self.weight.shape[2]}, {self.kernel}"

    def _initial_bound(self, in_channels: int) -> float:
        return (self.kernel.taps * in_channels) ** -0.5

    def _along(self, x: SparseTensor, kernel_map: KernelMap, outputs: Sites) -> SparseTensor:
        if x.features.shape[1] != self.weight.shape[1]:
            raise ValueError(f"x has {x.features.shape[1]} channels, not {self.weight.shape[1]}")
        # The other back ends take no empty tensors.
        backend = self.backend if len(x.sites) and len(outputs) else native
        features = backend(x.features, self.weight, kernel_map)
        return SparseTensor(features if self.bias is None else features + self.bias, outputs)


class SubmanifoldConv3d(_Convolution):
    """`conv3d` with `padding="same"`, read at the input's own sites, which keep their order."""

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        kernel_size: Size = 3,
        *,
        dilation: Size = 1,
        bias: bool = True,
    ) -> None:
        size, gap = triple(kernel_size), triple(dilation)
        padding = triple([(k - 1) * d // 2 for k, d in zip(size, gap, strict=True)])
        super().__init__(in_channels, out_channels, Kernel(size, (1, 1, 1), padding, gap), bias)

    def forward(self, x: SparseTensor) -> SparseTensor:
        return self._along(x, x.sites.map_to(x.sites, self.kernel), x.sites)


class _Strided(_Convolution):
    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        kernel_size: Size,
        stride: Size = 1,
        *,
        padding: Size = 0,
        dilation: Size = 1,
        bias: bool = True,
    ) -> None:
        kernel = Kernel(*map(triple, (kernel_size, stride, padding, dilation)))
        super().__init__(in_channels, out_channels, kernel, bias)


class SparseConv3d(_Strided):
    """`conv3d`, read at every site whose window holds an input. Those come out sorted."""

    def forward(self, x: SparseTensor) -> SparseTensor:
        outputs = x.sites.reached(self.kernel)
        return self._along(x, x.sites.map_to(outputs, self.kernel), outputs)


class InverseConv3d(_Strided):
    """`conv_transpose3d`, read at the sites of a tensor `like` the input of the paired layer."""

    def forward(self, x: SparseTensor, like: SparseTensor) -> SparseTensor:
        return self._along(x, like.sites.map_to(x.sites, self.kernel).reversed, like.sites)

    def _initial_bound(self, in_channels: int) -> float:
        # An output gets few of the taps. Weights for all would drown it in the skip beside it.
        taps = max(self.kernel.taps / math.prod(self.kernel.stride), 1)
        return (3 / (taps * in_channels)) ** 0.5


def use_sparse_backend(model: nn.Module, name: str) -> None:
    """Have `native`, `spconv` or `torchsparse` do every sparse convolution of the `model`."""
    backend = backend_named(name)
    for layer in model.modules():
        if isinstance(layer, _Convolution):
            layer.backend = backend


def triple(size: Size) -> Triple:
    sizes = [size] * 3 if isinstance(size, int) else list(size)
    if len(sizes) != 3:
        raise ValueError(f"a size must be one number or three, not {size}")
    return sizes[0], sizes[1], sizes[2]
