"""The report of a radar solver."""

from typing import Any

import numpy as np

from geolearn.callbacks.radar import pictures
from geolearn.callbacks.radar.pictures import LOOKS, VALIDITY_COLORS
from geolearn.callbacks.radar.summary import SceneSummary
from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.page import render_page
from geolearn.io.radar.scene import RadarFiles
from geolearn.io.rasters import grids
from geolearn.ops import VALIDITY_NAMES
from geolearn.solvers.radar.soil import SoilModel, XBragg
from geolearn.solvers.radar.step import RadarStep


def render_report(
    scene: RadarFiles, solver: RadarStep, summary: SceneSummary, config: dict[str, Any]
) -> str:
    cards = [_maps(summary), _distributions(scene, solver, summary)]
    if isinstance(solver, SoilModel):
        cards.append(_reasons(solver, summary))
    where = grids.extent(summary.grid) if grids.is_placed(summary.grid) else "radar geometry"
    inputs = {
        "Scene": [str(scene.source)],
        "Stored as": [scene.layout.form, grids.described(scene.grid)],
        "Planes": list(dict.fromkeys(plane.path.name for plane in scene.layout.planes.values())),
        "Maps": [grids.described(summary.grid), where],
    }
    name = "/".join(scene.source.resolve().parts[-2:])
    note = "Counts and means are of all the pixels that have a value."
    return render_page(f"{solver.title}: {name}", note, headline(summary), cards, inputs, config)


def headline(summary: SceneSummary) -> list[tuple[str, str]]:
    """What each figure is, and its value."""
    valid = [("valid", percent(summary.reasons[0] / summary.known))] if summary.reasons else []
    means = summary.statistics.items()
    return valid + [(f"mean {name}", _number(own.mean)) for name, own in means if own.count]


def _number(value: float) -> str:
    return f"{value:#.3g}".rstrip(".") if np.isfinite(value) else "n/a"


def _caption(name: str) -> str:
    return f"{LOOKS[name].title} ({', '.join(filter(None, [f'{name}.tif', LOOKS[name].unit]))})"


def _maps(summary: SceneSummary) -> Card:
    shown = {"Pauli picture": pictures.pauli_picture(summary.t3)}
    for name in filter(summary.statistics.__contains__, LOOKS):
        shown[_caption(name)] = pictures.map_picture(summary.maps[name], LOOKS[name])
    if summary.reasons:
        shown["Validity (validity.tif)"] = pictures.validity_picture(summary.maps["validity"])
    legend = [(VALIDITY_NAMES[c], VALIDITY_COLORS[c]) for c, n in summary.reasons.items() if n]
    thinned = f" One row and column in {summary.stride} is shown." * (summary.stride > 1)
    text = (
        "The Pauli picture shows double bounce red, volume green and surface blue. "
        f"Grey has no value. Rows and columns are as stored.{thinned}"
    )
    return Card("Maps", rank=10, text=text, galleries=[Gallery("", shown)], legend=legend)


def _distributions(scene: RadarFiles, solver: RadarStep, summary: SceneSummary) -> Card:
    rows = [
        [Cell(_caption(name)), Cell(f"{own.count:,}")]
        + [Cell(_number(value)) for value in (own.least, own.mean, own.most)]
        for name, own in summary.statistics.items()
    ]
    shown, text = {}, ""
    if scene.layout.form != "powers" and len(scene.layout.channels) == 4:
        given = solver.incidence if isinstance(solver, XBragg) else None
        angle = None if given is None or isinstance(given, str) else float(np.mean(given))
        shown["The H-alpha plane"] = pictures.plane_picture(summary.t3, angle)
        text = "In the H-alpha plane, darker is more pixels, and no matrix lies beyond the black "
        text += "curves."
        if angle:
            text += f" The blue ones are X-Bragg's soils at {angle:.3g} degrees, smooth to rough."
    for name in (["moisture", "roughness"] if summary.reasons else ["anisotropy"])[
        : 2 - len(shown)
    ]:
        shown[LOOKS[name].title] = pictures.histogram_picture(summary.maps[name], LOOKS[name])
    table = Table(["map", "pixels", "least", "mean", "most"], rows)
    return Card("Values", rank=30, text=text, tables=[table], galleries=[Gallery("", shown)])


def _reasons(solver: SoilModel, summary: SceneSummary) -> Card:
    total, domain = sum(summary.reasons.values()), solver.domain
    rows = [
        [
            Cell(VALIDITY_NAMES[code], swatch=VALIDITY_COLORS[code]),
            Cell(str(code)),
            Cell(f"{count:,}"),
            Cell(percent(count / total), bar=count / total),
        ]
        for code, count in summary.reasons.items()
        if count or not code
    ]
    ranges = domain.valid_incidence, domain.valid_moisture, domain.valid_roughness
    text = (
        "{} holds for bare soil, at an incidence of {:g} to {:g} degrees, a moisture of {:g} to "
        "{:g} and a ks of {:g} to {:g}. Other pixels have no value, and validity.tif gives the "
        "first reason that applies. A valid pixel fits the model; it need not be bare soil."
    ).format(solver.title, *(limit for pair in ranges for limit in pair))
    table = Table(["reason", "code", "pixels", "share of the scene"], rows)
    return Card("Valid and rejected pixels", rank=20, text=text, tables=[table])
