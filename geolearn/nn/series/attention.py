"""What the temporal attention encoders share."""

import torch
from torch import Tensor, nn


class DayEncoding(nn.Module):
    """Sine and cosine of day / base^(j / pairs), for each j below `channels` / 2.

    Shapes:
        days: [...], days since the season's start.
        output: [..., channels], sine and cosine interleaved.
    """

    rates: Tensor
    phases: Tensor

    def __init__(self, channels: int, base: float = 1000.0) -> None:
        super().__init__()
        channel = torch.arange(channels)
        self.register_buffer("rates", base ** (-2 * (channel // 2) / channels), persistent=False)
        self.register_buffer("phases", channel % 2 * (torch.pi / 2), persistent=False)

    def forward(self, days: Tensor) -> Tensor:
        return torch.addcmul(self.phases, days[..., None].to(self.rates), self.rates).sin_()


def without_padding(x: Tensor, days: Tensor, mask: Tensor | None) -> tuple[Tensor, Tensor, Tensor]:
    """`x` [B, T, C] and `days` [B, T] zeroed outside `mask`, which may hide NaN; and the mask."""
    if mask is None:
        return x, days, torch.ones_like(days, dtype=torch.bool)
    return x.where(mask[..., None], 0), days.where(mask, 0), mask


def softmax_over_dates(scores: Tensor, mask: Tensor) -> Tensor:
    """Weights [B, H, T] from `scores` [B, H, T]: zero outside `mask` [B, T], even an empty one."""
    kept = mask[:, None]
    return scores.where(kept, torch.finfo(scores.dtype).min).softmax(dim=2) * kept
