"""The pictures of a radar report."""

from typing import NamedTuple

import numpy as np
import torch
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm, to_rgba_array
from matplotlib.figure import Figure

from geolearn import ops
from geolearn.callbacks.report.charts import new_chart, png
from geolearn.ops import forward

_NO_VALUE = "#e3e6ea"
_BAR_INCHES = 0.5
_LABEL = {"facecolor": "white", "alpha": 0.75, "pad": 1, "linewidth": 0}
VALIDITY_COLORS = dict(
    zip(
        ops.VALIDITY_NAMES,
        (
            *("#17496d", "#7e6bc4", "#76bd62", "#f2a03d", "#cdd3da"),
            *("#d670ad", "#8c6d4f", "#e3d24a", "#35b5b0", "#ffffff"),
        ),
        strict=True,
    )
)


class Look(NamedTuple):
    """A map's `unit`, its colours, and the values that they span; None follows the map."""

    title: str
    unit: str
    colors: str
    span: tuple[float, float] | None


LOOKS = {
    "entropy": Look("Entropy", "", "viridis", (0, 1)),
    "anisotropy": Look("Anisotropy", "", "cividis", (0, 1)),
    "alpha": Look("Mean alpha angle", "degrees", "turbo", (0, 90)),
    "moisture": Look("Moisture", "m3/m3", "viridis_r", None),
    "permittivity": Look("Relative permittivity", "", "plasma_r", None),
    "roughness": Look("Roughness, ks", "", "copper_r", None),
}
# The zones of Cloude and Pottier: between two entropies, the angles that part them.
_ZONES = (
    (0.0, 0.5, (42.5, 47.5), ("surface", "dipole", "double bounce")),
    (0.5, 0.9, (40, 50), ("rough surface", "vegetation", "multiple bounce")),
    (0.9, 1.0, (40, 55), ("", "", "")),
)


def pauli_picture(t3: np.ndarray) -> bytes:
    """T22, T33 and T11 of [9, h, w] as red, green and blue amplitudes."""
    amplitudes = np.sqrt(t3[[5, 8, 0]].clip(0))
    known = ~np.isnan(amplitudes[0])
    bright = np.quantile(amplitudes[:, known], 0.97, axis=1) if known.any() else np.ones(3)
    colors = (np.moveaxis(amplitudes, 0, 2) / np.maximum(bright, 1e-30)).clip(0, 1)
    colors[~known] = to_rgba_array(_NO_VALUE)[0, :3]
    return _plain_picture(colors)


def validity_picture(codes: np.ndarray) -> bytes:
    palette = np.ones((256, 4))
    palette[list(VALIDITY_COLORS)] = to_rgba_array(list(VALIDITY_COLORS.values()))
    return _plain_picture(palette[codes.astype(np.uint8)])


def map_picture(values: np.ndarray, look: Look) -> bytes:
    known = values[~np.isnan(values)]
    low, high = look.span or (np.quantile(known, [0.02, 0.98]) if len(known) else (0, 1))
    axes = _image_axes(values)
    colors = colormaps[look.colors].with_extremes(bad=_NO_VALUE)
    image = axes.imshow(values, colors, vmin=low, vmax=high, interpolation="nearest")
    room = axes.get_position(original=True).y0
    place = axes.figure.add_axes((0.04, 0.55 * room, 0.92, 0.3 * room))
    bar = axes.figure.colorbar(image, place, orientation="horizontal")
    bar.ax.tick_params(colors="#5c6773", length=0, labelsize=11)
    bar.ax.locator_params(axis="x", nbins=5)
    bar.ax.spines[:].set_visible(False)
    return png(axes)


def plane_picture(t3: np.ndarray, incidence: float | None) -> bytes:
    """The density of pixels over entropy and alpha, with X-Bragg's soils at that `incidence`."""
    entropy, _, alpha = ops.h_a_alpha(torch.from_numpy(t3)).flatten(1).numpy()
    counts = np.histogram2d(alpha, entropy, (120, 150), ((0, 90), (0, 1)))[0]
    axes = new_chart(5, 4.2)
    axes.grid(False, axis="y")
    density = np.ma.masked_equal(counts, 0)
    axes.imshow(
        density, "magma_r", PowerNorm(0.5, 0), aspect="auto", origin="lower", extent=(0, 1, 0, 90)
    )
    for left, right, angles, names in _ZONES:
        axes.hlines(angles, left, right, "#8a94a0", lw=0.6)
        axes.axvline(right, color="#8a94a0", lw=0.6)
        for name, angle in zip(names, (angles[0] - 3, sum(angles) / 2, angles[1] + 3), strict=True):
            axes.text(left + 0.01, angle, name, size=7, color="#3d4753", va="center", bbox=_LABEL)
    # No matrix lies beyond these diagonal ones.
    share, one = torch.linspace(0, 1, 200), torch.ones(200)
    for diagonal in ((one, share, share), (0 * one, one, share), (share, one, one)):
        planes = torch.zeros(9, 200)
        planes[[0, 5, 8]] = torch.stack(diagonal)
        axes.plot(*ops.h_a_alpha(planes)[::2], color="#1d2733", lw=0.8)
    if incidence is not None:
        for permittivity in (3, 8, 44):
            curve = ops.h_a_alpha(forward.xbragg(permittivity, 90 * share, incidence))[::2]
            axes.plot(*curve, color="#1f8fff", lw=1)
            axes.annotate(
                f"ε = {permittivity}",
                (curve[0, -1].item(), curve[1, -1].item()),
                (4, -5),
                textcoords="offset points",
                size=7,
                color="#0b63b8",
            )
    axes.set(xlim=(0, 1), ylim=(0, 90), xlabel="entropy", ylabel="alpha, degrees")
    return png(axes)


def histogram_picture(values: np.ndarray, look: Look) -> bytes:
    axes = new_chart(5, 4.2)
    axes.hist(values[~np.isnan(values)].astype(float).round(4), bins=50, color="#23689b")
    axes.set(xlabel=", ".join(filter(None, [look.title.lower(), look.unit])), ylabel="pixels shown")
    axes.set_axisbelow(True)
    return png(axes)


def _plain_picture(colors: np.ndarray) -> bytes:
    axes = _image_axes(colors)
    axes.imshow(colors, interpolation="nearest")
    return png(axes)


def _image_axes(image: np.ndarray) -> Axes:
    """The same place in each picture of a scene, with room below for a colour bar."""
    height = float(np.clip(4.5 * len(image) / image.shape[1], 1, 5.5))
    figure = Figure(figsize=(4.5, height + _BAR_INCHES))
    room = _BAR_INCHES / figure.get_figheight()
    axes = figure.add_axes((0, room, 1, 1 - room), anchor="NW")
    axes.set_axis_off()
    return axes
