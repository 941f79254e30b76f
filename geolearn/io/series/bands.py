"""Which bands of an input are read, and which of their values count."""

import logging
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io.series.order import natural_key
from geolearn.io.table import find_name

log = logging.getLogger(__name__)

_USUAL_NODATA = (65535, 32767, -32768, -9999, -999, -3000, -3.4028235e38)


def as_list(setting: Any) -> list[Any]:
    """A setting that takes none, one or several values."""
    return [] if setting is None else list(setting) if isinstance(setting, list) else [setting]


def matching(names: Sequence[str], pattern: str) -> list[str]:
    """The name that `pattern` spells, or else those that it matches, in natural order."""
    if (index := find_name(names, pattern)) is not None:
        return [names[index]]
    found = [name for name in names if fnmatchcase(name.casefold(), pattern.casefold())]
    return sorted(found, key=natural_key)


def choose_bands(path: Path, names: Sequence[str], patterns: Sequence[str]) -> dict[str, str]:
    """The bands that the `patterns` ask for, each with its spelling among the input's `names`."""
    chosen: dict[str, str] = {}
    for pattern in patterns:
        if (index := find_name(names, pattern)) is not None:
            found = {pattern: names[index]}
        else:
            found = {name: name for name in matching(names, pattern)}
        chosen |= {band: name for band, name in found.items() if name not in chosen.values()}
    if missing := [pattern for pattern in patterns if not matching(names, pattern)]:
        raise UserError(
            f"{path} has no band {listed(missing)}; it has: {listed(names, 30)}. Add what is "
            "missing, or train with data.bands or data.modalities naming only bands that it has."
        )
    return chosen


def mask_nodata(values: np.ndarray, nodata: Sequence[float]) -> np.ndarray:
    """`values` as float32, with NaN for the `nodata` values and for whatever is not finite."""
    with np.errstate(over="ignore"):
        values = values.astype(np.float32)
        values[~np.isfinite(values) | np.isin(values, np.array(nodata, np.float32))] = np.nan
    return values


def telling_values(values: np.ndarray) -> np.ndarray:
    """A few of the `values`, in which `warn_of_undeclared_nodata` finds what it would in all."""
    usual = np.isin(values, np.array(_USUAL_NODATA, values.dtype))
    others = values[~usual & ~np.isnan(values)]
    ends = others[[others.argmin(), others.argmax()]] if len(others) else others
    return np.r_[np.unique(values[usual]), ends]


def warn_of_undeclared_nodata(path: Path, values: np.ndarray) -> None:
    """A customary fill value that is the lowest or highest of all, and far from any other."""
    for value in _USUAL_NODATA:
        if (values == value).any():
            others = values[values != value] * np.sign(value)
            if not (others > 0.9 * abs(value)).any():
                log.warning(
                    "%s holds the value %s, which is read as a measurement. If it marks gaps, "
                    "set data.nodata=%s.",
                    *(path, f"{value:.8g}", f"{value:.8g}"),
                )
