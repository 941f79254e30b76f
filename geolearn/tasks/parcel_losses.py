"""The losses of PaPs, and the centres at which it learns."""

import torch
from torch import Tensor
from torch.nn import functional

from geolearn.nn.rasters.box_masks import BoxPixels


def centre_loss(logits: Tensor, heat: Tensor, surveyed: Tensor) -> Tensor:
    """All are [B, H, W]. Pixels near a centre, where `heat` is high, are hardly blamed."""
    centres = heat == 1
    away = (1 - heat) ** 4 * functional.logsigmoid(-logits) * surveyed
    return -torch.where(centres, functional.logsigmoid(logits), away).sum() / centres.sum().clamp(
        min=1
    )


def size_loss(predicted: Tensor, true: Tensor) -> Tensor:
    """Both are [N, 2]."""
    return ((predicted - true).abs() / true).sum() / max(len(true), 1)


def shape_loss(masks: BoxPixels, inside: Tensor) -> Tensor:
    """Binary cross-entropy over all pixels of all boxes; `inside` is bool [P]."""
    logs = masks.log_probability
    outside = (-logs.clamp(max=-1e-7).expm1()).log()
    return -logs.where(inside, outside).sum() / max(len(logs), 1)


def highest_in_zones(heat: Tensor, zones: Tensor) -> tuple[Tensor, Tensor]:
    """The N zones that have a pixel, and the highest of each, [N, 3]. Both inputs are [B, H, W]."""
    order = heat.detach().flatten().argsort(descending=True, stable=True)
    ranked, rank = zones.flatten()[order] + 1, torch.arange(len(order), device=order.device)
    best = rank.new_full((int(ranked.max()) + 1,), len(order)).scatter_reduce(
        0, ranked, rank, "amin"
    )[1:]
    (found,) = (best < len(order)).nonzero(as_tuple=True)
    return found, torch.stack(torch.unravel_index(order[best[found]], heat.shape), dim=1)


def parcel_classes(parcels: Tensor, classes: Tensor, count: int, class_count: int) -> Tensor:
    """int64 [count]: the commonest of the pixels' `classes` in each parcel; -1 for void."""
    inside = parcels >= 0
    pairs = parcels[inside] * (class_count + 1) + classes[inside] + 1
    return (
        pairs.bincount(minlength=count * (class_count + 1)).view(count, class_count + 1).argmax(1)
        - 1
    )
