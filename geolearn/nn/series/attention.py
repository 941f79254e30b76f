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


def softmax_over_dates(scores: Tensor, mask: Tensor) -> Tensor:
    """Weights [B, H, T] from `scores` [B, H, T]: zero outside `mask` [B, T], even an empty one."""
    kept = mask[:, None]
    return scores.where(kept, torch.finfo(scores.dtype).min).softmax(dim=2) * kept


def score_probes(queries: Tensor, keys: nn.Linear) -> tuple[Tensor, Tensor]:
    """What constant `queries` [H, D] ask of the keys' input, [H, width], and of its day encoding.

    A score is probe . input, plus a constant that the softmax cancels.
    """
    heads, key_width = queries.shape
    key_weights = keys.weight.unflatten(0, (heads, key_width))
    probes = (queries[..., None] * key_weights).sum(dim=1) * key_width**-0.5
    return probes, probes.unflatten(1, (heads, -1)).sum(dim=1)
