"""A table of round field plots, with the cover of each stratum."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io import text
from geolearn.io.table import TextTable, find_name, has_column, no_column

log = logging.getLogger(__name__)

_CENTRES = (
    *(("x", "y"), ("easting", "northing"), ("centre_x", "centre_y"), ("center_x", "center_y")),
    *(("x_centre", "y_centre"), ("x_center", "y_center")),
    *(("lon", "lat"), ("longitude", "latitude"), ("long", "lat")),
)
_RADII = ("radius", "radius_m", "radius (m)", "r")
_NAMES = ("plot", "plot_id", "id", "name")
# What the columns of strata are usually called, from low to high.
_STRATA = (
    r"low(er)?|herbs?|grass|ground",
    r"med(ium)?|mid(dle)?|shrubs?|understore?y",
    r"high(er)?|upper|trees?|canopy|overstore?y",
)
_OF_COVER = {"cover", "coverage", "cov", "c", "pct", "percent", "fraction", "share"}
_OF_COVER |= {"veg", "vegetation", "layer", "stratum", "strata"}
_WIDEST = 100.0


@dataclass(frozen=True, eq=False)
class PlotTable:
    """P plots and L strata.

    Attributes:
        names: [P]; the line of a plot that has none.
        centres: float64 [P, 2], as the table gives them.
        radii: [P], in metres.
        strata: [L], from low to high.
        covers: [P, L] in 0..1, NaN where there is no estimate.
    """

    names: list[str]
    centres: np.ndarray
    radii: np.ndarray
    strata: list[str]
    covers: np.ndarray


def read_plots(path: Path, strata: Sequence[str] | None, radius: float | None) -> PlotTable:
    """`strata` names their columns, and `radius` stands in where the table has none."""
    axes = next((own for own in _CENTRES if has_column(path, own[0])), None)
    table = TextTable(path, {"": axes[0]} if axes else {})
    if not axes or find_name(table.names, axes[1]) is None:
        raise UserError(
            f"{path} has no columns x and y for the centres of the plots, "
            f"only: {listed(table.names, 30)}. Rename those that hold them."
        )
    lines, cells = table.read_all()
    if not lines:
        raise UserError(f"{path} has no rows. Give one for each plot.")
    strata = list(strata or _usual_strata(path, table.names))
    for name in strata:
        if find_name(table.names, name) is None:
            raise no_column(path, name, "data.strata", table.names)
    sizes, titles = (_first(table.names, own) for own in (_RADII, _NAMES))
    if not (sizes or radius):
        raise UserError(f"{path} has no column radius. Add one, or set data.plot_radius in metres.")
    columns = {name: cells[table.column(name)] for name in [*axes, *strata, *filter(None, [sizes])]}
    marked = any("%" in cell for name in strata for cell in [name, *columns[name]])
    columns |= {name: [cell.removesuffix("%").strip() for cell in columns[name]] for name in strata}
    decimal = text.find_decimal_mark([cell for own in columns.values() for cell in own])

    def numbers(name: str, low: float, high: float, wanted: str, gap: float | None) -> np.ndarray:
        try:
            values = text.numbers_in(columns[name], decimal)
        except text.NotANumber as error:
            wrong = [error.index]
        else:
            gaps = np.isnan(values) & (gap is not None)
            wrong = np.flatnonzero(~gaps & ~((values >= low) & (values <= high))).tolist()
        if wrong:
            cell = columns[name][wrong[0]]
            raise table.refusal(lines[wrong[0]], name, f"{cell!r} is not {wanted}. Correct it.")
        return np.where(gaps, gap or 0, values)

    centres = np.stack([numbers(name, -1e9, 1e9, "a coordinate", None) for name in axes], axis=1)
    radii = np.full(len(lines), radius or 0)
    if sizes:
        radii = numbers(sizes, 0.5, _WIDEST, f"a radius of 0.5 to {_WIDEST:g} metres", radius)
    cover = "a cover from 0 to 1, or to 100%"
    covers = np.stack([numbers(name, 0, 100, cover, np.nan) for name in strata], axis=1)
    if not marked and 0 < (covers > 1).sum() < ((covers > 0) & (covers < 1)).sum():
        row, column = np.argwhere(covers > 1)[0]
        complaint = "a cover above 1 among fractions. Correct it, or mark percentages with %."
        raise table.refusal(lines[row], strata[column], complaint)
    if marked or (covers > 1).any():
        log.info("%s: taking the covers for percentages.", path)
        covers /= 100
    given = cells[table.column(titles)] if titles else [""] * len(lines)
    names = [name or f"line {line}" for name, line in zip(given, lines, strict=True)]
    return PlotTable(names, centres, radii, strata, covers)


def _first(names: Sequence[str], choices: Sequence[str]) -> str | None:
    return next((own for own in choices if find_name(names, own) is not None), None)


def _usual_strata(path: Path, names: Sequence[str]) -> list[str]:
    words = {name: set(re.findall(r"[a-z]+", name.lower())) - _OF_COVER for name in names}
    found = [[n for n in names if re.fullmatch(s, " ".join(words[n]))] for s in _STRATA]
    strata = [name for own in found for name in own]
    if not strata or max(map(len, found)) > 1:
        raise UserError(
            f"It is not clear which columns of {path} hold the covers. List them from low to "
            f"high, as in data.strata=[herbs,shrubs,trees], from: {listed(names, 30)}."
        )
    log.info("data.strata is not set, so the strata are: %s.", ", ".join(strata))
    return strata
