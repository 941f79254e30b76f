"""Poses under which no camera sees a point."""

from collections.abc import Iterable
from pathlib import Path

from geolearn.errors import UserError
from geolearn.solvers.step import Step
from geolearn.solvers.views.mapping import MapViews
from geolearn.structures import PointCloud, Scan, VoxelCloud


def sees_any(structure: PointCloud | VoxelCloud | Scan) -> bool:
    """Also true where no step has looked."""
    views = (structure.cloud if isinstance(structure, VoxelCloud) else structure).views
    return views is None or len(views.image) > 0


def nothing_seen(path: Path, steps: Iterable[Step]) -> UserError:
    reach = next((step.far for step in steps if isinstance(step, MapViews)), None)
    return UserError(
        f"No camera sees any point of {path}{f' within {reach:g} m' if reach else ''}. Check the "
        "pose convention: camera to world or world to camera, x right, y down and z ahead, and "
        "the frame and unit of the points."
    )
