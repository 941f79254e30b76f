"""Poses under which no camera sees a point."""

from collections.abc import Iterable
from pathlib import Path

from geolearn.errors import UserError
from geolearn.solvers.step import Step
from geolearn.solvers.views.mapping import MapViews, Points, views_of


def maps_views(steps: Iterable[Step]) -> bool:
    return any(isinstance(step, MapViews) for step in steps)


def sees_any(structure: Points) -> bool:
    return len(views_of(structure).image) > 0


def nothing_seen(path: Path, steps: Iterable[Step]) -> UserError:
    reach = next((step.far for step in steps if isinstance(step, MapViews)), None)
    return UserError(
        f"No camera sees any point of {path}{f' within {reach:g} m' if reach else ''}. Check the "
        "pose convention: camera to world or world to camera, x right, y down and z ahead, and "
        "the frame and unit of the points."
    )
