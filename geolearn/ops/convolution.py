"""The products of a sparse convolution along a `kernel_map`, in float32 on the CPU."""

import torch
from torch import Tensor

from geolearn.ops._arguments import host_array, index_array
from geolearn.ops._kernels import empty, native_module
from geolearn.ops._library import register

_CPU = torch.device("cpu")


def sparse_conv(features: Tensor, weight: Tensor, table: Tensor) -> Tensor:
    """[M, out] from `features` [N, in], `weight` [K, in, out] and a kernel map [K, M]."""
    return torch.ops.geolearn.sparse_conv(features, weight, table)


def sparse_conv_gradient(features: Tensor, output_gradient: Tensor, table: Tensor) -> Tensor:
    """[K, in, out], the gradient of the weight, given that of the output, [M, out]."""
    return torch.ops.geolearn.sparse_conv_gradient(features, output_gradient, table)


def _convolve(features: Tensor, weight: Tensor, table: Tensor) -> Tensor:
    _require_tables(features=features, table=table)
    if weight.ndim != 3 or weight.shape[:2] != table.shape[:1] + features.shape[1:]:
        raise ValueError(
            f"weight {list(weight.shape)} does not fit features {list(features.shape)} "
            f"and {len(table)} taps"
        )
    return _run("convolve", features, weight, table, (table.shape[1], weight.shape[2]))


def _gradient(features: Tensor, output_gradient: Tensor, table: Tensor) -> Tensor:
    _require_tables(features=features, output_gradient=output_gradient, table=table)
    if len(output_gradient) != table.shape[1]:
        raise ValueError("output_gradient must have a row for each column of the table")
    shape = len(table), features.shape[1], output_gradient.shape[1]
    return _run("weight_gradient", features, output_gradient, table, shape)


def _require_tables(**tensors: Tensor) -> None:
    for name, tensor in tensors.items():
        if tensor.ndim != 2:
            raise ValueError(f"{name} must have two dimensions, not {list(tensor.shape)}")


def _run(name: str, features: Tensor, other: Tensor, table: Tensor, shape: tuple) -> Tensor:
    rows = index_array(table, "table", (table.shape[1],), len(features), least=-1)
    result = empty(shape, _CPU)
    if not (result.numel() and features.numel()):
        return result.zero_().to(features.device)
    floats = host_array(features, torch.float32), host_array(other, torch.float32)
    work = getattr(native_module("sparse_conv"), name)
    work(*floats, rows, result.numpy(), torch.get_num_threads())
    return result.to(features.device)


register(
    "sparse_conv(Tensor features, Tensor weight, Tensor table) -> Tensor",
    _convolve,
    lambda x, w, table: x.new_empty((table.shape[1], w.shape[2]), dtype=torch.float32),
)
register(
    "sparse_conv_gradient(Tensor features, Tensor output_gradient, Tensor table) -> Tensor",
    _gradient,
    lambda x, g, table: x.new_empty((table.shape[0], x.shape[1], g.shape[1]), dtype=torch.float32),
)
