"""The sites of a sparse grid as sorted keys, and the kernel maps between two sets of sites."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from geolearn.ops._kernels import empty, launch, working_device
from geolearn.ops._library import register

_ABOVE_ANY_KEY = 2**62
_MOST_TAPS, _LONGEST_STEP = 2**15, 2**20
# Windows that one search serves. On a GPU each has a thread to itself.
_RUN_ON_CPU = 256


def kernel_map(
    inputs: Tensor,
    outputs: Tensor,
    kernel: Sequence[int],
    stride: Sequence[int],
    padding: Sequence[int],
    dilation: Sequence[int],
) -> Tensor:
    """int32 [K, M]: the row of `inputs` under each tap of each of the `outputs`, or -1.

    Sites are integers [N, 4] and [M, 4]: the sample, then three axes. On each axis, tap j of
    site o lies at `stride * o - padding + dilation * j`. Taps are numbered as in `conv3d`.
    """
    return torch.ops.geolearn.kernel_map(inputs, outputs, kernel, stride, padding, dilation)


def unique_sites(coordinates: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The distinct rows of `coordinates` [N, 4], sorted.

    Also returns the site of each row, [N], and the rows in the order of their sites, [N].
    """
    require_sites(coordinates)
    coordinates = coordinates.long()
    if not len(coordinates):
        return coordinates, coordinates[:, 0], coordinates[:, 0]
    low, high = _bounds(coordinates)
    keys, order = _sorted(_keys(coordinates, low, _places(low, high)))
    first = keys.diff(prepend=keys[:1] - 1) != 0
    site = torch.empty_like(order).scatter_(0, order, first.cumsum(0) - 1)
    return coordinates[order[first]], site, order


def require_sites(coordinates: Tensor) -> None:
    if coordinates.shape[1:] != (4,) or coordinates.is_floating_point():
        raise ValueError(
            f"coordinates must be integers [N, 4], not {coordinates.dtype} "
            f"{list(coordinates.shape)}"
        )


def _kernel(
    inputs: Tensor,
    outputs: Tensor,
    kernel: list[int],
    stride: list[int],
    padding: list[int],
    dilation: list[int],
) -> Tensor:
    require_sites(inputs)
    require_sites(outputs)
    lengths = {*map(len, (kernel, stride, padding, dilation))}
    if lengths != {3} or min(*kernel, *stride, *dilation) < 1:
        raise ValueError("kernel, stride and dilation must be three sizes above zero each")
    if (
        math.prod(kernel) > _MOST_TAPS
        or max(*stride, *dilation, *map(abs, padding)) > _LONGEST_STEP
    ):
        raise ValueError("kernel must be at most 2^15 taps; stride, padding and dilation, 2^20")
    device = working_device(inputs)
    table = empty((math.prod(kernel), len(outputs)), device, torch.int32)
    if not len(inputs) or not len(outputs):
        return table.fill_(-1).to(inputs.device)

    sites, windows = inputs.to(device, torch.int64), outputs.to(device, torch.int64)
    step, shift = np.array([1, *stride], object), np.array([0, *padding], object)
    reach = np.array([0, *((k - 1) * d for k, d in zip(kernel, dilation, strict=True))], object)
    low, high = _bounds(sites)
    first, last = (low, high) if outputs is inputs else _bounds(windows)
    # Room for every tap, so that none carries over into another axis.
    low, high = np.minimum(low, first * step - shift), np.maximum(high, last * step - shift + reach)
    places = _places(low, high)
    keys, input_rows = _sorted(_keys(sites, low, places))
    if not keys.diff().all():
        raise ValueError("coordinates must list each site once")
    if outputs is inputs and max(stride) == 1:
        corners, output_rows = keys - shift @ places, input_rows
    else:
        scaled = windows * windows.new_tensor(step.tolist())
        corners, output_rows = _sorted(_keys(scaled, low + shift, places))

    x, y = (torch.arange(kernel[a], device=device) * dilation[a] * places[a + 1] for a in (0, 1))
    columns, run = (x[:, None] + y).flatten(), _RUN_ON_CPU if device.type == "cpu" else 1
    ends = (torch.cat([own, own.new_tensor([_ABOVE_ANY_KEY])]) for own in (keys, input_rows))
    sizes = len(sites), len(windows), len(columns), kernel[2], dilation[2], run
    count = len(columns) * math.ceil(len(windows) / run)
    launch("kernel_map", "match_sites", count, *ends, corners, output_rows, columns, *sizes, table)
    return table.to(inputs.device)


def _bounds(coordinates: Tensor) -> tuple[np.ndarray, np.ndarray]:
    """Each [4], in Python's integers, which cannot overflow."""
    ends = torch.stack([torch.stack(column.aminmax()) for column in coordinates.T])
    low, high = np.array(ends.T.tolist(), object)
    return low, high


def _places(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """[4]: what a step along each axis adds to a key."""
    if max(*-low, *high) >= _ABOVE_ANY_KEY:
        raise ValueError("coordinates must lie within 2^62 of zero")
    sizes = high - low + 1
    if math.prod(sizes) >= _ABOVE_ANY_KEY:
        raise ValueError(f"coordinates must span fewer than 2^62 cells, not {sizes.tolist()}")
    return np.array([math.prod(sizes[axis + 1 :]) for axis in range(4)], object)


def _keys(coordinates: Tensor, low: np.ndarray, places: np.ndarray) -> Tensor:
    keys = coordinates[:, 3] - low[3]
    for axis in range(3):
        keys.add_(coordinates[:, axis] - low[axis], alpha=places[axis])
    return keys


def _sorted(keys: Tensor) -> tuple[Tensor, Tensor]:
    if not keys.is_cpu:
        keys, order = keys.sort()
        return keys, order
    if (keys[1:] >= keys[:-1]).all():
        return keys, torch.arange(len(keys))
    # Several times as fast as torch's.
    order = torch.from_numpy(keys.numpy().argsort())
    return keys[order], order


def _shapes(inputs: Tensor, outputs: Tensor, kernel: list[int], *_: list[int]) -> Tensor:
    return inputs.new_empty((math.prod(kernel), outputs.shape[0]), dtype=torch.int32)


register(
    "kernel_map(Tensor inputs, Tensor outputs, int[] kernel, int[] stride, int[] padding, "
    "int[] dilation) -> Tensor",
    _kernel,
    _shapes,
)
