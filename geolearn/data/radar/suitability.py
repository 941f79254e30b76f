"""Whether a scene has what a method needs, said before any work."""

import logging
import re

import torch

from geolearn import ops
from geolearn.errors import UserError
from geolearn.io.radar.names import CHANNELS, OTHER_NOUGHTS
from geolearn.io.radar.scene import RadarFiles
from geolearn.ops.matrices import powers_from_t3
from geolearn.solvers.radar.speckle import SINGLE_LOOK_WINDOW
from geolearn.solvers.radar.step import RadarStep

log = logging.getLogger(__name__)

# Decibels. No natural scene's typical backscatter lies outside.
_CALIBRATED = (-50, 10)


def require_suitable(scene: RadarFiles, step: RadarStep) -> None:
    _require_channels(scene, step)
    if step.needs.calibrated:
        _require_sigma_nought(scene, step)


def _require_channels(scene: RadarFiles, step: RadarStep) -> None:
    needed, form, channels = step.needs.channels, scene.layout.form, scene.layout.channels
    if not channels:
        other = ", or PolarType pp3 in config.txt for HH and VV" * (needed == "co_polar")
        raise UserError(
            f"{scene.source} is {form}, dual polarisation, and does not say of which channels: "
            f"it lacks two of HH, HV, VH and VV. {step.title} needs quad-polarised data{other}."
        )
    missing = [name for name in CHANNELS if name not in channels]
    # Of powers, HV does for VH.
    if needed == "co_polar" or (scene.layout.has_cross_polar and "powers" in (needed, form)):
        missing = [name for name in missing if name in ("HH", "VV")]
    if missing:
        raise UserError(
            f"{scene.source} has only {' and '.join(channels)}, and lacks {' and '.join(missing)}, "
            f"which {step.title} needs. Give a quad-polarised scene."
        )
    if needed == "matrix" and form == "powers":
        raise UserError(
            f"{scene.source} holds powers without their phases, which {step.title} needs. "
            "Give T3, C3 or complex channels, or use solver=oh or solver=dubois."
        )


def _require_sigma_nought(scene: RadarFiles, step: RadarStep) -> None:
    names = " ".join(f"{own.path.stem} {own.name}" for own in scene.layout.planes.values())
    if other := re.search(OTHER_NOUGHTS, names.lower()):
        raise UserError(
            f"{scene.source} is named {other[0]}, but {step.title} needs sigma nought. Export "
            "that, or use solver=oh of 1992, which needs no absolute level."
        )
    if scene.sample.size:
        level = float(10 * _typical_powers(scene)[1].log10())
        if not _CALIBRATED[0] < level < _CALIBRATED[1]:
            raise UserError(
                f"{scene.source}: VV is typically {level:+.0f} dB, so it is likely uncalibrated, "
                f"and {step.title} needs sigma nought. Calibrate it, or use solver=xbragg or "
                "solver=oh of 1992, which need no absolute level."
            )


def warn_of_oddities(scene: RadarFiles, window: int | None) -> None:
    """`window` is the pixels that the user's speckle filters average; None if none was chosen."""
    form, crossed = scene.layout.form, scene.layout.has_cross_polar
    if not crossed:
        log.warning("%s has no HV, so vegetation cannot be told from soil.", scene.source)
    if form == "S2" and window is not None and window < 3:
        log.warning(
            "%s is left with under three looks, too few for entropy, anisotropy or moisture.",
            scene.source,
        )
    if form == "S2" and window is None:
        log.info(
            "%s has a single look, so it is averaged with preprocess.boxcar.size=%d.",
            *(scene.source, SINGLE_LOOK_WINDOW),
        )
    if not scene.sample.size:
        return
    hh, vv, hv = _typical_powers(scene)
    if hv > max(hh, vv):
        log.warning(
            "%s: HV is typically stronger than HH and VV, which hardly occurs in nature. The "
            "channels may be uncalibrated or swapped, and the results then mean little.",
            scene.source,
        )
    entropy = ops.h_a_alpha(torch.from_numpy(scene.sample))[0]
    if form != "S2" and crossed and window is None and entropy.quantile(0.9) < 1e-3:
        log.warning(
            "%s seems to have a single look, so its entropy is zero and speckle decides the "
            "results. Average it, as with preprocess.boxcar.size=%d.",
            *(scene.source, SINGLE_LOOK_WINDOW),
        )


def _typical_powers(scene: RadarFiles) -> torch.Tensor:
    return powers_from_t3(torch.from_numpy(scene.sample)).median(dim=1).values
