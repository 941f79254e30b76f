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


def cover_maps(best: Tensor, beneath: Tensor) -> Tensor:
    """[B, L, H, W] in 0..1, from the greatest `sightings` in each pixel, `best` [B, 2L, H, W].

    As far as the laser did not get down to a stratum in a pixel, that gets the cover seen around
    it, times the stratum's entry of `beneath` [L].
    """
    found, reached = best.chunk(2, dim=1)
    sums = functional.avg_pool2d(best, _WINDOW, 1, _WINDOW // 2, divisor_override=1).chunk(2, dim=1)
    usual = sums[0] / (sums[1] + 0.1)
    return (found + (1 - reached) * beneath[:, None, None] * usual).clamp(0, 1)
