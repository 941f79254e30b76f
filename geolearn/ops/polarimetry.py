"""Ops on coherency matrices, which come as the nine planes of `geolearn.ops.matrices`."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from geolearn.errors import require_positive
from geolearn.ops._arguments import require_planes
from geolearn.ops._kernels import empty, floats_on, launch, working_device
from geolearn.ops._library import register
from geolearn.ops._transfers import Device, run_on
from geolearn.ops.matrices import has_data, span

_WIDEST_WINDOW = 99


def h_a_alpha(t3: Tensor, *, device: Device = None) -> Tensor:
    """Entropy, anisotropy and mean alpha angle (Cloude and Pottier, 1997).

    Args:
        t3: [9, ...]: T11, T12 re, T12 im, T13 re, T13 im, T22, T23 re, T23 im, T33, at any scale.
        device: where to work, if not where `t3` is. The result comes back.

    Returns:
        float32 [3, ...], alpha in degrees; NaN where `t3` is not finite or has no power.
        Negative eigenvalues count as zero, and a matrix of rank one has an anisotropy of zero.
    """
    require_planes(t3)
    return run_on(device, lambda part: [torch.ops.geolearn.h_a_alpha(part)], t3)[0]


def refined_lee(t3: Tensor, size: int = 7, looks: float = 1.0) -> Tensor:
    """Speckle averaged along edges, and not across them (Lee, Grunes and De Grandi, 1999).

    Args:
        t3: [9, H, W].
        size: the window's side in pixels, odd, from 3 to 99.
        looks: of `t3`. Variation beyond that of its speckle is kept.

    Returns:
        float32 [9, H, W]. Pixels without data are NaN, and add nothing to their neighbours.
    """
    return torch.ops.geolearn.refined_lee(t3, size, looks)


def _h_a_alpha(t3: Tensor) -> Tensor:
    require_planes(t3)
    planes = floats_on(working_device(t3), t3)
    maps, pixels = empty((3, *t3.shape[1:]), planes.device), t3[0].numel()
    launch("h_a_alpha", "h_a_alpha", pixels, planes, maps, pixels)
    return maps.to(t3.device)


def _refined_lee(t3: Tensor, size: int, looks: float) -> Tensor:
    require_planes(t3)
    require_positive(looks=looks)
    if t3.ndim != 3 or not 3 <= size <= _WIDEST_WINDOW or size % 2 == 0:
        raise ValueError(
            f"t3 must be [9, H, W] and size odd from 3 to {_WIDEST_WINDOW}, "
            f"not {list(t3.shape)} and {size}"
        )
    if not t3.numel():
        return empty(t3.shape, t3.device)
    planes, radius = floats_on(working_device(t3), t3), size // 2
    padded = pad(planes.where(has_data(planes), 0), (radius,) * 4).contiguous()
    filtered, (rows, pitch) = empty(padded.shape, planes.device), padded.shape[1:]
    # One run of pixels from the first to the last, through the borders between the rows.
    first = radius * pitch + radius
    images = (image.view(-1)[first:] for image in (padded, span(padded), filtered))
    count = rows * pitch - 2 * first
    launch("refined_lee", "refined_lee", count, *images, rows * pitch, pitch, radius, 1 / looks)
    inside = filtered[:, radius:-radius, radius:-radius]
    return empty(t3.shape, t3.device).copy_(inside)


register(
    "h_a_alpha(Tensor t3) -> Tensor",
    _h_a_alpha,
    lambda t3: t3.new_empty((3, *t3.shape[1:]), dtype=torch.float32),
)
register(
    "refined_lee(Tensor t3, int size, float looks) -> Tensor",
    _refined_lee,
    lambda t3, size, looks: t3.new_empty(t3.shape, dtype=torch.float32),
)
