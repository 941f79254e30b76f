"""The cover of each stratum in each pixel, also where higher ones hide it."""

import torch
from torch import Tensor
from torch.nn import functional

# The side, in pixels, of the surroundings that speak for a hidden pixel.
_WINDOW = 7


def sightings(chances: Tensor) -> Tensor:
    """From `chances` [N, 1 + L] of the ground and the strata from low to high, [N, 2L].

    These are the chances of each stratum, and then those of lying no higher than each.
    """
    return torch.cat([chances[:, 1:], chances.cumsum(dim=1)[:, 1:]], dim=1)


def cover_maps(best: Tensor, corrections: Tensor) -> Tensor:
    """[B, L, H, W] in 0..1, from the greatest `sightings` in each pixel, `best` [B, 2L, H, W].

    `corrections` [2, L] are for two things that the points do not show; zeros make none. As far
    as the laser did not get down to a stratum in a pixel, that gets the cover seen around it,
    times the first. And one point claims a whole pixel, so a pixel loses the share of those
    beside it that are bare, times the second.
    """
    beneath, rims = corrections[..., None, None]
    found, reached = best.chunk(2, dim=1)
    surveyed = reached[:, -1:]
    usual = _sums(found, _WINDOW) / (_sums(reached, _WINDOW) + 0.1)
    cover = (found + (1 - reached) * beneath * usual).clamp(0, 1) * surveyed
    return cover * (1 - rims * (1 - _sums(cover, 3) / _sums(surveyed, 3).clamp(min=0.5)))


def _sums(maps: Tensor, side: int) -> Tensor:
    return functional.avg_pool2d(maps, side, 1, side // 2, divisor_override=1)
