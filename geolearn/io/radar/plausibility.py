"""Refuses numbers that cannot be radar powers, naming their likely cause.

Each check takes a sample of pixels with data, as the planes [P, N] of the layout's keys.
"""

import numpy as np

from geolearn.errors import UserError
from geolearn.io.radar.layout import Layout


def check_stored(layout: Layout, sample: np.ndarray, units: dict[int, str]) -> None:
    """Before conversion; `units` gives that of each power by its position, or is blank."""
    for index in units or range(len(sample)):
        key, values = layout.keys[index], sample[index][sample[index] != 0]
        plane = layout.planes.get(key) or layout.planes[key.rpartition("_")[0]]
        if not len(values):
            continue
        least, most = np.quantile(np.log10(np.abs(values)), [0.1, 0.9])
        median, unit = np.median(values), units.get(index)
        if most - least > 25 or least < -37.5:
            cause = "has numbers of all sizes, which suggests the wrong byte order or data type"
            remedy = "Correct its ENVI header, or add one with byte order = 1"
        elif unit is None:
            continue
        elif unit != "db" and (values < 0).mean() > (0.5 if index in _cross(layout) else 0.25):
            gap = np.median(values[values < 0])
            cause = f"is often negative (about {gap:.4g}), which no power is: it may be in decibels"
            remedy = "If so, set data.power_unit=db; if that value marks gaps, set data.nodata"
        elif unit == "db" and values.min() > 0 and median < 1:
            cause = (
                f"is never negative and typically {median:.2g}, which is linear power, not decibels"
            )
            remedy = "Set data.power_unit=power"
        elif not unit and layout.form == "powers" and plane.kind != "f" and plane.scale == 1:
            cause = "holds whole numbers with no scale, which are often amplitudes"
            remedy = "Set data.power_unit to amplitude or power"
        else:
            continue
        raise UserError(f"{plane.path}: {key} {cause}. {remedy}.")


def check_matrices(layout: Layout, sample: np.ndarray) -> None:
    """In linear power, no element exceeds the geometric mean of its two on the diagonal."""
    own = dict(zip(layout.keys, sample.astype(np.float64), strict=True))
    slack = (1e-3 * sum(sample[layout.powers].astype(np.float64))) ** 2
    for key in layout.keys if layout.form[0] in "TC" else ():
        if key.endswith("_real"):
            first, second = key[0] + 2 * key[1], key[0] + 2 * key[2]
            size = own[key] ** 2 + own[f"{key[:3]}_imag"] ** 2
            if (share := (size > 1.1 * own[first] * own[second] + slack).mean()) > 0.2:
                raise UserError(
                    f"{layout.planes[first].path.parent}: {key[:3]} is larger than {first} and "
                    f"{second} allow in {share:.0%} of the pixels. The planes may differ in unit "
                    "(decibels, amplitude), be swapped, differ in byte order, or "
                    "come from different scenes. "
                    "Set data.power_unit, or export the matrix again."
                )


def _cross(layout: Layout) -> list[int]:
    """Weak powers, which turn negative where a noise floor has been taken off."""
    return [i for i, key in enumerate(layout.keys) if key in ("HV", "VH", "T22", "T33", "C22")]
