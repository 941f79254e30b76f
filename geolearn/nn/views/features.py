"""Features of images, read where points lie in them."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from geolearn.nn.groups import Groups
from geolearn.nn.views.resnet import ResNet

# Of one call of the encoder, which bounds the memory of a prediction.
_PIXELS_AT_ONCE = 2**20


class Views(NamedTuple):
    """Images, and the tensors of a `ViewMapping` into them.

    `images` has a stack [B, 3, H, W] for each size, uint8 or floats in 0..1. They are numbered
    through the stacks.
    """

    images: list[Tensor]
    view_ptr: Tensor
    image: Tensor
    conditions: Tensor
    pixel_ptr: Tensor
    pixel: Tensor


def view_features(encoder: ResNet, views: Views, stages: list[int]) -> Tensor:
    """[V, C]: for each view the maximum over its pixels, of those `stages`' maps side by side."""
    view = torch.repeat_interleave(views.pixel_ptr.diff())
    image, order = views.image.long()[view].sort(stable=True)
    pixel = views.pixel[order]
    starts = Groups(image, sum(map(len, views.images))).starts.tolist()
    parts, first = [], 0
    for stack in views.images:
        for images in stack.split(max(_PIXELS_AT_ONCE // stack.shape[2:].numel(), 1)):
            rows, maps = slice(starts[first], starts[first + len(images)]), encoder(images)
            own = image[rows] - first
            read = [_bilinear(maps[s], own, pixel[rows] / encoder.strides[s]) for s in stages]
            parts.append(torch.cat(read, dim=1))
            first += len(images)
    back = torch.empty_like(order).scatter_(0, order, torch.arange(len(order), device=order.device))
    return Groups(view[order], len(views.image), back).max(torch.cat(parts))


def _bilinear(maps: Tensor, image: Tensor, places: Tensor) -> Tensor:
    """[Q, C] from `maps` [B, C, H, W], at `places` [Q, 2] that are whole at the cells' centres."""
    _, channels, height, width = maps.shape
    low, beyond = places.long(), places.frac()
    x, y = (
        torch.stack([own, own + 1], dim=1).clamp(max=size - 1)
        for own, size in zip(low.T, (width, height), strict=True)
    )
    across, down = torch.stack([1 - beyond, beyond], dim=2).unbind(1)
    cells = (image[:, None, None] * height + y[:, :, None]) * width + x[:, None]
    weights = (down[:, :, None] * across[:, None]).flatten(1).to(maps.dtype)
    table = maps.permute(0, 2, 3, 1).reshape(-1, channels)
    return functional.embedding_bag(cells.flatten(1), table, mode="sum", per_sample_weights=weights)
