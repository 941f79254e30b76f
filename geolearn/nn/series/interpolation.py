"""Linear interpolation between a series' dates."""

import torch
from torch import Tensor


def interpolate(values: Tensor, known: Tensor, days: Tensor, at: Tensor) -> Tensor:
    """Each channel on the days `at`, from its own known dates; the end values are held beyond.

    Shapes:
        values, known: [B, T, ...], in any order of dates. `known` may broadcast.
        days: [B, T].
        at: [B, U].
        output: [B, U, ...]; zero for a channel that is never known.
    """
    shape, length = values.shape[2:], values.shape[1]
    values, known = values.flatten(2), known.expand_as(values).flatten(2)
    days, order = days.nan_to_num().sort(dim=1)
    order = order[..., None].expand_as(values)
    values, known = values.where(known, 0).gather(1, order), known.gather(1, order)

    place = torch.arange(length, device=values.device)[:, None]
    latest = place.where(known, -1).cummax(dim=1).values
    soonest = place.where(known, length).flip(1).cummin(dim=1).values.flip(1)
    passed = torch.searchsorted(days, at.contiguous(), right=True)[..., None]
    passed = passed.expand(-1, -1, values.shape[2])
    before = latest.gather(1, (passed - 1).clamp(min=0)).where(passed > 0, -1)
    after = soonest.gather(1, passed.clamp(max=length - 1)).where(passed < length, length)
    before, after = before.where(before >= 0, after), after.where(after < length, before)
    before, after = before.clamp(0, length - 1), after.clamp(0, length - 1)

    days = days[..., None].expand_as(values)
    start, span = days.gather(1, before), days.gather(1, after) - days.gather(1, before)
    share = ((at[..., None] - start) / span).where(span > 0, 0).to(values)
    return values.gather(1, before).lerp(values.gather(1, after), share).unflatten(2, shape)
