"""Who does the products of a sparse convolution. All work along geolearn's own kernel maps, so
the weights, the sites and their order are the same with each."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from geolearn.errors import UserError
from geolearn.nn.sparse.sites import KernelMap
from geolearn.ops.convolution import sparse_conv, sparse_conv_gradient

# Features [N, in] and a weight [K, in, out] give [M, out].
Backend = Callable[[Tensor, Tensor, KernelMap], Tensor]

_INSTALL = {
    "spconv": "pip install spconv-cu126, or the build for your CUDA",
    "torchsparse": "pip install git+https://github.com/mit-han-lab/torchsparse.git, with CUDA",
}
# torchsparse's kernels take the rows of a map in tiles of this many.
_TILE_ROWS = 128


def backend_named(name: str) -> Backend:
    """Refuses one that is unknown or not installed."""
    backends = {"native": native, "spconv": _spconv, "torchsparse": _torchsparse}
    if name not in backends:
        raise UserError(f"There is no back end {name!r}. Choose one of: {', '.join(backends)}.")
    if name in _INSTALL:
        try:
            import_module({"spconv": "spconv.pytorch"}.get(name, name))
        except (ImportError, RuntimeError, AssertionError, OSError) as error:
            raise UserError(
                f"The back end {name} cannot be imported here. Run: {_INSTALL[name]}."
            ) from error
    return backends[name]


def native(features: Tensor, weight: Tensor, kernel_map: KernelMap) -> Tensor:
    """Our kernels for float32 on the CPU; otherwise torch's matrix products, tap by tap."""
    return _Native.apply(features, weight, kernel_map)


class _Native(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, features: Tensor, weight: Tensor, kernel_map: KernelMap) -> Tensor:
        ctx.save_for_backward(features, weight)
        ctx.kernel_map = kernel_map
        return _product(features, weight, kernel_map)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> Any:
        (features, weight), kernel_map = ctx.saved_tensors, ctx.kernel_map
        of_features = of_weight = None
        if ctx.needs_input_grad[0]:
            of_features = _product(gradient, weight.mT, kernel_map.reversed)
        if ctx.needs_input_grad[1] and _has_kernels(features):
            of_weight = sparse_conv_gradient(features, gradient, kernel_map.table)
        elif ctx.needs_input_grad[1]:
            of_weight = torch.stack([features[i].T @ gradient[o] for i, o in kernel_map.pairs])
        return of_features, of_weight, None


def _has_kernels(features: Tensor) -> bool:
    return features.is_cpu and features.dtype == torch.float32


def _product(features: Tensor, weight: Tensor, kernel_map: KernelMap) -> Tensor:
    if _has_kernels(features):
        return sparse_conv(features, weight, kernel_map.table)
    result = features.new_zeros(kernel_map.outputs, weight.shape[2])
    for tap, (inputs, outputs) in zip(weight, kernel_map.pairs, strict=True):
        result.index_add_(0, outputs, (features[inputs] @ tap).to(result.dtype))
    return result


def _spconv(features: Tensor, weight: Tensor, kernel_map: KernelMap) -> Tensor:
    from spconv.core import ConvAlgo
    from spconv.cppconstants import CPU_ONLY_BUILD
    from spconv.pytorch.functional import indice_conv

    if features.is_cuda and CPU_ONLY_BUILD:
        raise UserError(f"This spconv is built for the CPU. Run: {_INSTALL['spconv']}.")
    if features.is_cpu and torch.is_grad_enabled() and weight.requires_grad:
        raise UserError("spconv has no backward pass on the CPU. Train with the native back end.")
    if "spconv" not in kernel_map.forms:
        counts = [len(inputs) for inputs, _ in kernel_map.pairs]
        pairs = kernel_map.table.new_full((2, len(counts), max(*counts, 1)), -1)
        for tap, rows in enumerate(kernel_map.pairs):
            pairs[:, tap, : counts[tap]] = torch.stack(rows)
        kernel_map.forms["spconv"] = pairs, pairs.new_tensor(counts)
    filters = weight.permute(2, 0, 1).contiguous()
    threads = torch.get_num_threads()
    # Its CPU build gives wrong sums on several threads.
    torch.set_num_threads(1 if features.is_cpu else threads)
    try:
        pairs = kernel_map.forms["spconv"]
        return indice_conv(features, filters, *pairs, kernel_map.outputs, ConvAlgo.Native)
    finally:
        torch.set_num_threads(threads)


def _torchsparse(features: Tensor, weight: Tensor, kernel_map: KernelMap) -> Tensor:
    if not features.is_cuda:
        raise UserError("torchsparse needs a GPU. On the CPU, use the native back end.")
    return torchsparse_product(features, weight, kernel_map)


def torchsparse_product(features: Tensor, weight: Tensor, kernel_map: KernelMap) -> Tensor:
    """As the transpose of the reversed map: only there does torchsparse derive what its backward
    pass needs from a map that it did not build."""
    from torchsparse.nn.functional import transpose_kernel_map
    from torchsparse.nn.functional.conv.func import ImplicitGEMMConvolutionFuntion

    key = "torchsparse", torch.is_grad_enabled()
    if key not in kernel_map.forms:
        padding = 0, 0, 0, -kernel_map.inputs % _TILE_ROWS
        table = functional.pad(kernel_map.reversed.table.T, padding, value=-1).contiguous()
        given = {"out_in_map": table, "sizes": (kernel_map.outputs, kernel_map.inputs)}
        kernel_map.forms[key] = transpose_kernel_map(given, ifsort=False, training=key[1])
    settings = kernel_map.forms[key], {"ifsort": False}, True
    return ImplicitGEMMConvolutionFuntion.apply(features, weight, *settings)
