"""A recurrent classifier of series."""

import torch
from torch import Tensor, nn

from geolearn.nn import Observations


class SeriesGRU(nn.Module):
    """Reads a sample's dates in turn, and gives logits [B, num_classes].

    The data set supplies `in_channels`, `num_classes` and `season_days`, and the config `width`.
    """

    def __init__(self, in_channels: int, num_classes: int, season_days: int, width: int) -> None:
        super().__init__()
        if width < 1:
            raise ValueError("width must be at least 1")
        self.season_days = season_days
        self.cell = nn.GRUCell(in_channels + 1, width)
        self.classifier = nn.Linear(width, num_classes)

    def forward(self, series: Observations, geometry: Tensor | None = None) -> Tensor:
        order = series.days.argsort(dim=1, stable=True)[..., None]
        dates = torch.cat([series.values, series.days[..., None] / self.season_days], dim=2)
        dates, seen = (
            dates.take_along_dim(order, 1),
            series.mask[..., None].take_along_dim(order, 1),
        )
        state = dates.new_zeros(len(dates), self.cell.hidden_size)
        for date, is_seen in zip(dates.unbind(1), seen.unbind(1), strict=True):
            # Padding and clouds leave the state as it is.
            state = torch.where(is_seen, self.cell(date, state), state)
        return self.classifier(state)
