"""The look that the report's charts share."""

import io
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def new_chart(width: float, height: float) -> Axes:
    """Empty axes on a figure of that size in inches."""
    axes = Figure(figsize=(width, height), layout="constrained").add_subplot()
    axes.tick_params(colors="#5c6773", length=0, labelsize=9)
    axes.grid(axis="y", color="#e4e8ec")
    axes.spines[:].set_visible(False)
    return axes


def png(axes: Axes) -> bytes:
    figure, buffer = axes.figure, io.BytesIO()
    assert isinstance(figure, Figure)
    with warnings.catch_warnings():
        # A class may be named in a script that the font lacks; the page's own text has it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="png", dpi=200, metadata={"Software": None})
    return buffer.getvalue()
