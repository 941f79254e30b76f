"""Which point each pixel of an image sees."""

from collections.abc import Sequence

import torch
from torch import Tensor

from geolearn.ops._kernels import empty, launch, working_device
from geolearn.ops._library import register

_LONGEST_SIDE, _MOST_PIXELS = 2**20, 2**30
_NO_KEY = 2**63 - 1
_NAN_BITS = 0x7FC00000


def z_buffer(
    pixels: Tensor,
    depth: Tensor,
    radius: Tensor,
    size: Sequence[int],
    *,
    radius_y: Tensor | None = None,
    wrap: bool = False,
) -> Tensor:
    """The nearest point whose splat covers each pixel; among equals, the one of lowest index.

    Args:
        pixels: [N, 2], the column and row of each point, inside the image or not. Fractions are
            rounded down, as are those of the radii.
        depth: [N]. A point with a NaN anywhere, or with a negative radius, is left out.
        radius: [N]. A splat covers the pixels within this many of its own, on both axes.
        size: the image's height and width, of at most 2^20 each and 2^30 pixels in all.
        radius_y: [N], in place of `radius` for the rows, which makes rectangles.
        wrap: whether the last column lies next to the first, as in a panorama.

    Returns:
        int64 [H, W]: indices of points, and -1 where there is none.
    """
    return torch.ops.geolearn.z_buffer(pixels, depth, radius, list(size), radius_y, wrap)


def _kernel(
    pixels: Tensor,
    depth: Tensor,
    radius: Tensor,
    size: list[int],
    radius_y: Tensor | None = None,
    wrap: bool = False,
) -> Tensor:
    if pixels.ndim != 2 or pixels.shape[1] != 2 or len(pixels) >= 2**30:
        raise ValueError(f"pixels must be [N, 2] with N below 2^30, not {list(pixels.shape)}")
    for name, values in {"depth": depth, "radius": radius, "radius_y": radius_y}.items():
        if values is not None and values.shape != pixels.shape[:1]:
            raise ValueError(f"{name} must be [{len(pixels)}], not {list(values.shape)}")
    if len(size) != 2 or min(size) < 0:
        raise ValueError(f"size must be a height and a width, not {size}")
    if max(size) > _LONGEST_SIDE or size[0] * size[1] > _MOST_PIXELS:
        raise ValueError(f"size must be at most 2^20 a side and 2^30 pixels in all, not {size}")
    device = working_device(pixels)
    across = _whole(radius.to(device))
    down = across if radius_y is None else _whole(radius_y.to(device))
    if pixels.is_floating_point():
        across = across.where(pixels.to(device).isfinite().all(dim=1), -1)
    keys = empty(size, device, torch.int64).fill_(_NO_KEY)
    fields = _whole(pixels.to(device)), _ordered_bits(depth.to(device)), across, down
    launch("z_buffer", "splat", len(pixels) if keys.numel() else 0, *fields, *size, int(wrap), keys)
    launch("z_buffer", "keys_to_indices", keys.numel(), keys)
    return keys.to(pixels.device)


def _whole(values: Tensor) -> Tensor:
    if values.is_floating_point():
        wide = values.detach().to(torch.promote_types(values.dtype, torch.float32))
        values = wide.floor().nan_to_num(-1).clamp(-(2.0**61), 2.0**61)
    return values.long().resolve_neg().contiguous()


def _ordered_bits(depth: Tensor) -> Tensor:
    """int32 [N]: the bits of float32 values that are in the order of `depth`."""
    if depth.is_floating_point() and depth.element_size() <= 4:
        return depth.detach().float().resolve_neg().contiguous().view(torch.int32)
    # Rounding to float32 would make ties.
    known = ~depth.isnan()
    ranks = depth.detach().where(known, 0).unique(return_inverse=True)[1]
    return ranks.int().where(known, _NAN_BITS)


register(
    "z_buffer(Tensor pixels, Tensor depth, Tensor radius, int[] size, Tensor? radius_y=None, "
    "bool wrap=False) -> Tensor",
    _kernel,
    lambda pixels, _, __, size, *rest: pixels.new_empty(size, dtype=torch.int64),
)
