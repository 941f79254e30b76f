"""A mask in each of many boxes of different sizes, all computed at once."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional


class BoxPixels(NamedTuple):
    """The P pixels of all boxes that lie in their image, box after box; each field is [P]."""

    box: Tensor
    row: Tensor
    column: Tensor
    log_probability: Tensor


class BoxMasks(nn.Module):
    """Stretches each shape over its box, adds the saliency there, and refines the result.

    Shapes:
        shapes: [N, S, S], logits.
        sizes: [N, 2], rows and columns of each box, in pixels.
        centres: int [N, 3], image, row and column.
        saliency: [B, H, W], logits.
    """

    def __init__(self, width: int = 16) -> None:
        super().__init__()
        self.first = nn.Conv2d(1, width, 3, padding=1)
        self.norm = nn.GroupNorm(1, width)
        self.second = nn.Conv2d(width, width, 3, padding=1)
        self.last = nn.Conv2d(width, 1, 3, padding=1)

    def forward(
        self, shapes: Tensor, sizes: Tensor, centres: Tensor, saliency: Tensor
    ) -> BoxPixels:
        limit = centres.new_tensor(saliency.shape[1:])
        sizes = sizes.detach().nan_to_num().round().clamp(1, 4 * max(saliency.shape[1:])).long()
        corners = centres[:, 1:] - sizes // 2
        starts = corners.clamp(min=0)
        extents = (corners + sizes).minimum(limit) - starts

        areas = extents.prod(dim=1)
        box = torch.repeat_interleave(areas)
        place = torch.arange(len(box), device=box.device) - (areas.cumsum(0) - areas)[box]
        within = torch.stack([place // extents[box, 1], place % extents[box, 1]], dim=1)
        pixel = starts[box] + within
        logits = _stretched(shapes, box, (pixel - corners[box] + 0.5) / sizes[box])
        index = (centres[box, 0] * limit[0] + pixel[:, 0]) * limit[1] + pixel[:, 1]
        logits = logits + saliency.flatten().index_select(0, index)
        refined = self._refined(logits, box, within, extents) if len(box) else logits
        logs = functional.logsigmoid(logits) + functional.logsigmoid(refined)
        return BoxPixels(box, pixel[:, 0], pixel[:, 1], logs)

    def _refined(self, logits: Tensor, box: Tensor, within: Tensor, extents: Tensor) -> Tensor:
        """The boxes lie on one sheet, apart, so that each has zeros around it."""
        origins, (height, width) = _packed(extents)
        rows, columns = (origins[box] + within).unbind(dim=1)
        index = rows * width + columns

        def convolved(layer: nn.Conv2d, x: Tensor) -> Tensor:
            sheet = x.new_zeros(height * width, x.shape[1]).index_copy(0, index, x)
            sheet = layer(sheet.view(1, height, width, -1).permute(0, 3, 1, 2))
            return sheet.permute(0, 2, 3, 1).reshape(height * width, -1).index_select(0, index)

        def box_mean(x: Tensor) -> Tensor:
            sums = x.new_zeros(len(extents)).index_add(0, box, x.mean(dim=1))
            return (sums / extents.prod(dim=1)).index_select(0, box)[:, None]

        x = convolved(self.first, logits[:, None])
        x = x - box_mean(x)
        x = x * (box_mean(x * x) + self.norm.eps).rsqrt() * self.norm.weight + self.norm.bias
        return convolved(self.last, convolved(self.second, x.relu()).relu())[:, 0]


def _stretched(shapes: Tensor, box: Tensor, shares: Tensor) -> Tensor:
    """[P]: each box's shape, bilinearly, at `shares` [P, 2] of its height and width."""
    side = shapes.shape[1]
    at = (shares * side - 0.5).clamp(0, side - 1)
    low = at.long().clamp(max=side - 2)
    down, across = (at - low).to(shapes).unbind(dim=1)
    first = (box * side + low[:, 0]) * side + low[:, 1]
    a, b, c, d = (shapes.flatten().index_select(0, first + n) for n in (0, 1, side, side + 1))
    return a.lerp(b, across).lerp(c.lerp(d, across), down)


def _packed(extents: Tensor) -> tuple[Tensor, tuple[int, int]]:
    """Each box's corner [N, 2] on shelves, the tallest first, and the size of the sheet."""
    spaced = (extents + 1).tolist()
    width = max(math.isqrt(sum(h * w for h, w in spaced)), *(w for _, w in spaced))
    # Few different sizes, as the CPU's convolutions are compiled and cached for each.
    width += -width % 32
    corners = [(0, 0)] * len(spaced)
    top = left = bottom = 0
    for index in sorted(range(len(spaced)), key=lambda index: -spaced[index][0]):
        rows, columns = spaced[index]
        if left + columns > width:
            top, left = bottom, 0
        corners[index] = top, left
        left, bottom = left + columns, max(bottom, top + rows)
    return extents.new_tensor(corners), (bottom + -bottom % 32, width)
