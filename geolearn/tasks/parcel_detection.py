"""From a heatmap and masks that overlap to parcels that do not."""

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

from geolearn.nn.rasters.box_masks import BoxPixels
from geolearn.structures import Window

# Pixels by which two windows may disagree on a centre. Both then find the parcel, and one yields.
_SLACK = 4
_PIXELS_PER_PEAK = 40


def peaks(heat: Tensor, threshold: float) -> Tensor:
    """int [N, 2]: the local maxima of `heat` [H, W] from `threshold` on, the highest first.

    A plateau gives one pixel.
    """
    highest = heat == functional.max_pool2d(heat[None], 3, stride=1, padding=1)[0]
    plateaus, _ = ndimage.label((highest & (heat >= threshold)).cpu().numpy(), np.ones((3, 3)))
    places = np.unique(np.r_[0, plateaus.ravel()], return_index=True)[1][1:] - 1
    found = torch.from_numpy(places).to(heat.device)
    found = found[heat.flatten()[found].argsort(descending=True, stable=True)]
    found = found[: heat.numel() // _PIXELS_PER_PEAK + 16]
    return torch.stack(torch.unravel_index(found, heat.shape), dim=1)


def resolve_overlaps(masks: BoxPixels, threshold: float, shape: tuple[int, int]) -> np.ndarray:
    """int [H, W]: each pixel's box from 1, or 0. Boxes come by falling score.

    A mask takes its free pixels if those are more than half of it, and is dropped otherwise.
    """
    kept = masks.log_probability.exp() > threshold
    boxes = masks.box[kept].cpu().numpy()
    places = (masks.row * shape[1] + masks.column)[kept].cpu().numpy()
    numbers = np.zeros(shape[0] * shape[1], np.int64)
    found, starts = np.unique(boxes, return_index=True)
    for box, pixels in zip(found, np.split(places, starts[1:]), strict=False):
        free = pixels[numbers[pixels] == 0]
        if 2 * len(free) > len(pixels):
            numbers[free] = box + 1
    return numbers.reshape(shape)


def centred_in(window: Window, centres: np.ndarray) -> np.ndarray:
    """bool [N]: the `centres` [N, 2], in the pixels read, that no other window sees better."""
    margin = max(window.overlap // 2 - _SLACK, 0)
    at = centres - [window.lead_rows, window.lead_columns]
    extent = np.array([window.height, window.width])
    first = np.array([window.row, window.column]) > 0
    last = np.array([window.cell_height, window.cell_width]) < extent
    return ((at >= margin * first) & (at < extent - margin * last)).all(axis=1)
