"""Charts whose horizontal axis is the season."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from geolearn.callbacks.report.charts import new_chart, png
from geolearn.data.series.seasons import Season

MOST_SAMPLES = 5000
_MOST_CLASSES = 20
_MOST_BINS = 36
_GAP = "#e9edf1"


def commonest_classes(classes: np.ndarray) -> list[int]:
    """As many of the `classes` [N] as a chart can tell apart, in order."""
    found, counts = np.unique(classes[classes >= 0], return_counts=True)
    return sorted(found[np.argsort(-counts, kind="stable")[:_MOST_CLASSES]].tolist())


class SeasonPlots:
    """Bins the season by the `days` on which anything was observed."""

    def __init__(self, season: Season, days: np.ndarray) -> None:
        self._season = season
        days = np.unique(days)
        # Dates that differ by a day or two between years are the same acquisition.
        passes = 1 + int((np.diff(days) > 2).sum())
        span = max(float(days[-1] - days[0]), 1)
        bins = passes if 12 <= passes <= _MOST_BINS else min(len(days), _MOST_BINS)
        half = span / max(bins - 1, 1) / 2
        self._edges = np.linspace(days[0] - half, days[0] + span + half, bins + 1)
        self._centres = (self._edges[1:] + self._edges[:-1]) / 2

    def means(self, days: np.ndarray, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """[bins, C]: the mean of the `chosen` [B] samples' `values` [B, T, C]; NaN for none."""
        bins = np.digitize(days[chosen].ravel(), self._edges[1:-1])
        rows = values[chosen].reshape(-1, values.shape[2])
        sums, counts = np.zeros((2, len(self._centres), values.shape[2]))
        np.add.at(sums, bins, np.nan_to_num(rows))
        np.add.at(counts, bins, ~np.isnan(rows))
        return sums / np.where(counts > 0, counts, np.nan)

    def lines(
        self,
        curves: list[tuple[np.ndarray, str, float]],
        dots: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> bytes:
        """A line for each binned means, colour and width, and `dots` at days and values."""
        axes = new_chart(3.6, 2.3)
        for means, color, width in curves:
            known = ~np.isnan(means)
            marker = "o" if known.sum() == 1 else ""
            axes.plot(self._centres[known], means[known], color=color, lw=width, marker=marker)
        if dots:
            axes.plot(*dots, "o", color="#1d2733", markersize=2.5)
        return self._finished(axes)

    def strips(self, means: np.ndarray, names: list[str]) -> bytes:
        """A coloured row for each of the binned `means` [rows, bins], which lie about 1."""
        axes = new_chart(5.4, 3.2)
        axes.grid(False)
        axes.set_facecolor(_GAP)
        rows = np.arange(len(means) + 1) - 0.5
        reach = float(np.clip(np.nanmax(means, initial=1), 1.5, 4))
        norm = LogNorm(1 / reach, reach, clip=True)
        mesh = axes.pcolormesh(self._edges, rows, means.clip(1e-3), cmap="viridis", norm=norm)
        short = [
            name if len(name) <= 24 else name[:23] + "\N{HORIZONTAL ELLIPSIS}" for name in names
        ]
        axes.set_yticks(range(len(names)), short, parse_math=False)
        axes.invert_yaxis()
        bar = axes.figure.colorbar(mesh, ticks=[1 / reach, 1, reach], format="%.2g", aspect=30)
        bar.ax.minorticks_off()
        bar.ax.tick_params(colors="#5c6773", length=0, labelsize=9)
        bar.ax.spines[:].set_visible(False)
        return self._finished(axes)

    def _finished(self, axes: Axes) -> bytes:
        origin = self._season.origins(np.array(2001))
        first, last = (origin + np.timedelta64(int(day), "D") for day in self._edges[[0, -1]])
        months = np.arange(first.astype("datetime64[M]") + 1, last.astype("datetime64[M]") + 1)
        months = months[:: len(months) // 7 + 1].astype("datetime64[D]")
        axes.set_xticks((months - origin).astype(int), [f"{day:%b}" for day in months.tolist()])
        axes.set_xlim(self._edges[0], self._edges[-1])
        return png(axes)
