"""Which point files of a survey adjoin, by the boxes around their points."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from pyproj import CRS

from geolearn.io.neighbours import Footprint, lenders_among
from geolearn.io.points.file import PointFile, ReadOptions
from geolearn.io.points.formats import open_points
from geolearn.io.points.las import LasFile
from geolearn.io.points.units import metres_per_unit

# In metres. Without a CRS, coordinates nearer to zero are those of a room or a scanner.
_LOCAL = 10_000.0


def footprint_of(file: PointFile, margin: float) -> Footprint | None:
    """None for a file that is empty or has no place on a map. `margin` is in metres."""
    box = np.array([[np.inf] * 3, [-np.inf] * 3])
    for xyz in _extremes(file):
        if len(xyz := xyz[np.isfinite(xyz).all(axis=1)]):
            box = np.array([np.minimum(box[0], xyz.min(0)), np.maximum(box[1], xyz.max(0))])
            scale = metres_per_unit(file, box.mean(axis=0))[:2]
            if not file.crs and (abs(box[:, :2]).min(axis=0) * scale < _LOCAL).all():
                return None
    if not np.isfinite(box).all():
        return None
    return Footprint(file.path, box[:, :2], box[:, :2] + np.outer([-1, 1], margin / scale))


def find_lenders(
    paths: Sequence[Path], options: ReadOptions, margin: float
) -> dict[Path, tuple[Path, ...]]:
    """For each file that has some, the others within `margin` metres of it, in the same CRS."""
    if len(paths) < 2 or not margin:
        return {}
    systems: dict[str | None, list[Footprint]] = {None: []}
    distinct: list[tuple[CRS, list[Footprint]]] = []
    for path in paths:
        # A broken file is reported when its own turn comes.
        with suppress(Exception), open_points(path, options) as file:
            if not (footprint := footprint_of(file, margin)):
                continue
            crs = file.crs
            if crs and crs.srs not in systems:
                # Programs word one CRS in many ways.
                alike = (
                    own for other, own in distinct if crs.equals(other, ignore_axis_order=True)
                )
                systems[crs.srs] = next(alike, [])
                distinct += [] if systems[crs.srs] else [(crs, systems[crs.srs])]
            systems[crs.srs if crs else None].append(footprint)
    groups = [systems[None], *(own for _, own in distinct)]
    return {path: own for group in groups for path, own in lenders_among(group).items()}


def _extremes(file: PointFile) -> Iterator[np.ndarray]:
    """Points [N, 3] among which are the outermost. Only LAS has those in its header."""
    if isinstance(file, LasFile) and (file.header.maxs > file.header.mins)[:2].all():
        yield from [np.array([file.header.mins, file.header.maxs])] * bool(file.count)
    elif file.count:
        yield from map(file.coordinates, file.chunks(file.axes))
