"""The page by which a user checks the poses of a scene."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps

from geolearn.callbacks.points.view import ObliqueView
from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.page import render_page
from geolearn.callbacks.views.overlay import overlay
from geolearn.errors import listed
from geolearn.solvers.views import layout
from geolearn.solvers.views.mapping import views_of
from geolearn.structures import Camera, PointCloud

_POINTS_SHOWN, _PHOTOGRAPHS_SHOWN, _PHOTOGRAPHS_LISTED = 600_000, 12, 100
# Percent. The few points beyond would shrink the rest.
_CORE_OF_CLOUD = 90


class PaintSummary:
    """Counts over a file of `count` points, and a sample of them for the pictures."""

    def __init__(self, count: int) -> None:
        self.count, self.seen = count, 0
        self.cameras: dict[str, Camera] = {}
        self.views: Counter[str] = Counter()
        # Places and colours, and by photograph its pixels and their distances.
        self.points: list[np.ndarray] = []
        self.dots: dict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, cloud: PointCloud, core: np.ndarray, colors: np.ndarray) -> None:
        self.cameras |= cloud.cameras
        views = layout.select_points(views_of(cloud), core)
        self.seen += int(np.count_nonzero(views.view_counts))
        counts = np.bincount(views.image, minlength=len(cloud.cameras))
        self.views.update(dict(zip(cloud.cameras, counts.tolist(), strict=True)))
        rows = np.flatnonzero(core)
        rows = rows[np.random.default_rng(0).random(len(rows)) * self.count < _POINTS_SHOWN]
        places = cloud.origin + cloud.offsets[rows]
        views = layout.select_points(views_of(cloud), rows)
        self.points.append(np.column_stack([places, colors[rows] / 255]))
        point, pixel = layout.point_of_view(views), views.pixel[views.pixel_ptr[:-1]]
        cameras = list(cloud.cameras.items())
        for number in np.unique(views.image):
            (name, camera), own = cameras[number], views.image == number
            distances = np.linalg.norm(places[point[own]] - camera.pose[:3, 3], axis=1)
            self.dots[name].append(np.column_stack([pixel[own], distances]).astype(np.float32))


def render_report(source: Path, summary: PaintSummary, config: dict[str, Any]) -> str:
    blind = [Path(name).name for name in summary.cameras if not summary.views[name]]
    headline = [
        ("Points in view", percent(summary.seen / max(summary.count, 1))),
        ("Photographs used", f"{len(summary.cameras) - len(blind):,} of {len(summary.cameras):,}"),
    ]
    cards = [_overlays(summary), _cloud(summary), _counts(summary, blind)] if summary.seen else []
    note = "Points that no camera sees are grey, and have 0 in the field views."
    return render_page(f"Colours of {source.name}", note, headline, cards, {}, config)


def _overlays(summary: PaintSummary) -> Card:
    names = [name for name in summary.cameras if name in summary.dots]
    galleries = []
    for name in names[:: (len(names) - 1) // _PHOTOGRAPHS_SHOWN + 1 or 1]:
        dots, path = np.concatenate(summary.dots[name]), Path(name)
        near, far = np.percentile(dots[:, 2], [1, 99])
        ranks = np.log(dots[:, 2] / near) / max(np.log(far / near), 1e-6)
        colors = colormaps["turbo"](0.9 - 0.8 * ranks.clip(0, 1))[:, :3]
        caption = f"{path.name}: from red at {near:.3g} m to blue at {far:.3g} m"
        galleries.append(
            Gallery("", {caption: overlay(path, summary.cameras[name], dots[:, :2], colors)})
        )
    text = (
        "With a right pose, the dots change colour at the outlines of objects. "
        "Points that something hides are left out."
    )
    return Card("Points over the photographs", 10, text, galleries=galleries)


def _cloud(summary: PaintSummary) -> Card:
    places, colors = np.hsplit(np.concatenate(summary.points), 2)
    places -= np.median(places, axis=0)
    reach = abs(places[:, :2]).max(axis=1)
    near = reach <= 1.2 * np.percentile(reach, _CORE_OF_CLOUD)
    picture = ObliqueView(places[near]).png(colors[near])
    return Card("Coloured cloud", 5, galleries=[Gallery("", {"Seen from the south-east": picture})])


def _counts(summary: PaintSummary, blind: list[str]) -> Card:
    most = max(summary.views.values())
    rows = [
        [Cell(Path(name).name), Cell(f"{count:,}", bar=count / most)]
        for name, count in summary.views.most_common(_PHOTOGRAPHS_LISTED)
        if count
    ]
    text = (
        f"These see no point, or only those that nearer cameras see: {listed(blind)}."
        if blind
        else ""
    )
    return Card("Photographs", 20, text, [Table(["Photograph", "Points"], rows)])
